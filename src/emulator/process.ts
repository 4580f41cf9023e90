/** Starting QEMU so that it outlives its runner, and finding it again. */
import { spawn } from 'node:child_process';
import { closeSync, existsSync, openSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { hasCode, UserError } from '../base/errors.js';
import { PRIVATE_FILE, renameDurably, SocketDirectory } from '../base/files.js';
import type { Log } from '../base/log.js';
import { terminate } from '../base/processes.js';
import { parentOf } from '../machine/media.js';
import { type Machine, readRegistry } from '../machine/registry.js';
import type { Settings } from '../machine/settings.js';
import { GUEST_PID_FILE, guestProcessId } from '../machine/state.js';
import { attachedMedia, disksOf } from '../machine/storage.js';
import { qemuArguments, QMP_SOCKET } from './arguments/index.js';
import type { DiskShapes } from './arguments/storage.js';
import { prepareEfi } from './firmware.js';
import { checkImageExists, createOverlay } from './images.js';
import { ensureSwitch } from './network/internal.js';
import { withTaps } from './network/taps.js';
import { kvmStatus, notInstalled, QEMU } from './programs.js';
import { Qmp } from './qmp.js';
import { keepFullSize } from './vhd.js';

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

/** What the guest wrote to them lasts until it next boots. */
async function resetImmutableDisks(settings: Settings): Promise<void> {
  for (const { medium } of disksOf(settings)) {
    const base = medium.type === 'immutable' ? parentOf(readRegistry(), medium) : undefined;
    if (!base) continue;
    const draft = `${medium.path}.draft`;
    rmSync(draft, { force: true });
    await createOverlay(draft, base);
    renameDurably(draft, medium.path);
  }
}

export async function startQemu(machine: Machine, log: Log, incoming?: DiskShapes): Promise<Qmp> {
  const { settings, paths } = machine;
  for (const { path } of attachedMedia(settings)) checkImageExists(path);
  for (const { name, hostPath } of settings.sharedFolders) {
    if (existsSync(hostPath)) continue;
    throw new UserError(
      `The shared folder '${name}' has no '${hostPath}'; make that, or use 'headbox sharedfolder remove'`,
    );
  }
  const efi = settings.firmware === 'efi' ? { code: prepareEfi(paths.nvram), variables: paths.nvram } : undefined;
  if (!incoming) for (const { medium } of disksOf(settings)) keepFullSize(medium);
  if (!incoming) await resetImmutableDisks(settings);
  for (const nic of settings.nics) if (nic.attachment === 'intnet') await ensureSwitch(nic.internalNetwork);
  for (const stale of [QMP_SOCKET, GUEST_PID_FILE]) rmSync(join(paths.run, stale), { force: true });

  let failure: unknown;
  const child = await withTaps(settings, (inherited, taps) => {
    const parameters = qemuArguments(settings, { kvm: kvmStatus() === 'usable', efi, taps }, incoming);
    log.info({ parameters }, 'starting QEMU');
    // A file and a session of its own: neither a broken pipe nor a terminal's Ctrl-C may reach QEMU.
    const output = openSync(qemuLogFile(machine), 'w', PRIVATE_FILE);
    const env = { ...MALLOC_WITH_HUGE_PAGES, ...process.env };
    const started = spawn(QEMU, parameters, {
      cwd: paths.run,
      env,
      detached: true,
      stdio: ['ignore', output, output, ...inherited],
    });
    closeSync(output);
    return started.once('error', (error) => (failure = error));
  });
  child.unref();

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
