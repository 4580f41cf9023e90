/** Starting QEMU so that it outlives its runner, and finding it again. */
import { spawn } from 'node:child_process';
import { closeSync, openSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { hasCode, UserError } from '../base/errors.js';
import { PRIVATE_FILE, SocketDirectory } from '../base/files.js';
import type { Log } from '../base/log.js';
import { terminate } from '../base/processes.js';
import type { Machine } from '../machine/registry.js';
import { GUEST_PID_FILE, guestProcessId } from '../machine/state.js';
import { attachedMedia } from '../machine/storage.js';
import { qemuArguments, QMP_SOCKET } from './arguments/index.js';
import type { DiskShapes } from './arguments/storage.js';
import { prepareEfi } from './firmware.js';
import { checkImageExists } from './images.js';
import { kvmStatus, notInstalled, QEMU } from './programs.js';
import { Qmp } from './qmp.js';

const RETRY_MS = 10;
const START_PATIENCE_MS = 60_000;
const COMPLAINT_LINES = 8;
/** QEMU maps fresh memory for each frame above 32 MB, as at 4K. With huge pages that takes a fifth of the time. */
const MALLOC_WITH_HUGE_PAGES = { GLIBC_TUNABLES: 'glibc.malloc.hugetlb=1' };

export function qemuLogFile({ paths }: Machine): string {
  return join(paths.logs, 'qemu.log');
}

export function lastComplaint(machine: Machine): string {
  const complaint = readFileSync(qemuLogFile(machine), 'utf8').trim().split('\n').slice(-COMPLAINT_LINES).join('\n');
  return complaint || "it gave no reason; run 'headbox doctor'";
}

/** QEMU tells nobody when its socket is ready, so this tries until it is, or until `hasEnded`. */
export async function connectToQemu(machine: Machine, hasEnded: () => boolean): Promise<Qmp> {
  const directory = new SocketDirectory(machine.paths.run);
  try {
    for (const deadline = performance.now() + START_PATIENCE_MS; ; await delay(RETRY_MS)) {
      try {
        const qmp = new Qmp(directory.pathOf(QMP_SOCKET));
        await qmp.execute('qmp_capabilities');
        return qmp;
      } catch (error) {
        if (hasEnded() || deadline < performance.now()) throw error;
      }
    }
  } finally {
    directory.close();
  }
}

export async function startQemu(machine: Machine, log: Log, incoming?: DiskShapes): Promise<Qmp> {
  const { settings, paths } = machine;
  for (const { path } of attachedMedia(settings)) checkImageExists(path);
  const efi = settings.firmware === 'efi' ? { code: prepareEfi(paths.nvram), variables: paths.nvram } : undefined;
  const parameters = qemuArguments(settings, { kvm: kvmStatus() === 'usable', efi }, incoming);
  log.info({ parameters }, 'starting QEMU');

  for (const stale of [QMP_SOCKET, GUEST_PID_FILE]) rmSync(join(paths.run, stale), { force: true });
  // A file and a session of its own: neither a broken pipe nor a terminal's Ctrl-C may reach QEMU.
  const output = openSync(qemuLogFile(machine), 'w', PRIVATE_FILE);
  const env = { ...MALLOC_WITH_HUGE_PAGES, ...process.env };
  const child = spawn(QEMU, parameters, { cwd: paths.run, env, detached: true, stdio: ['ignore', output, output] });
  closeSync(output);
  child.unref();
  let failure: unknown;
  child.once('error', (error) => (failure = error));

  try {
    return await connectToQemu(machine, () => failure !== undefined || (child.exitCode ?? child.signalCode) !== null);
  } catch {
    child.kill('SIGKILL');
    if (hasCode(failure, 'ENOENT')) throw notInstalled(QEMU);
    throw new UserError(`QEMU did not start:\n${lastComplaint(machine)}`);
  }
}

/** Powers off a guest without talking to QEMU, which flushes its disks on SIGTERM. */
export function terminateQemu(machine: Machine): Promise<void> {
  return terminate(guestProcessId(machine));
}
