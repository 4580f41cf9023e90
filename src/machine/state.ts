/** Whether a machine runs, told from its run directory, so that the answer is right even after a kill or a reboot. */
import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import * as v from 'valibot';
import { UserError } from '../base/errors.js';
import { makePrivateDirectory, readTextIfPresent } from '../base/files.js';
import { type FileLock, tryLock } from '../base/lock.js';
import { FORMAT_VERSION, readDocument, writeDocument } from './documents.js';
import type { Machine } from './registry.js';

/** The emulator writes this file when it starts, and removes it unless it is killed or crashes. */
export const GUEST_PID_FILE = 'guest.pid';

const recordSchema = v.object({
  formatVersion: v.literal(FORMAT_VERSION),
  state: v.picklist(['poweroff', 'aborted', 'running', 'paused']),
  since: v.string(),
});

export type MachineState = v.InferOutput<typeof recordSchema>['state'];

export interface StateReport {
  readonly state: MachineState;
  /** An ISO 8601 time. */
  readonly since: string;
}

export function isUp(state: MachineState): boolean {
  return state === 'running' || state === 'paused';
}

/** The emulator's process, if it is alive. A stale number may be anyone's, so its command line must name the machine. */
export function guestProcessId({ settings, paths }: Machine): number | undefined {
  const pid = Number.parseInt(readTextIfPresent(join(paths.run, GUEST_PID_FILE)) ?? '');
  if (Number.isNaN(pid)) return undefined;
  try {
    const commandLine = readFileSync(`/proc/${pid}/cmdline`, 'utf8').split('\0');
    return commandLine.includes(settings.uuid) && commandLine.includes(GUEST_PID_FILE) ? pid : undefined;
  } catch {
    return undefined;
  }
}

export function readState(machine: Machine): StateReport {
  const { paths } = machine;
  const record = readDocument(recordSchema, join(paths.run, 'state.json'));
  const since = record?.since ?? statSync(paths.settings).mtime.toISOString();
  const recorded = record?.state ?? 'poweroff';
  if (guestProcessId(machine) !== undefined) return { state: isUp(recorded) ? recorded : 'running', since };
  if (!isUp(recorded)) return { state: recorded, since };
  // The guest ended with no runner there to record it.
  return { state: existsSync(join(paths.run, GUEST_PID_FILE)) ? 'aborted' : 'poweroff', since };
}

/** Only the holder of the machine's session may call this. */
export function recordState({ paths }: Machine, state: MachineState): void {
  const since = new Date().toISOString();
  writeDocument(recordSchema, join(paths.run, 'state.json'), { formatVersion: FORMAT_VERSION, state, since });
}

export function lockedError({ settings }: Machine): UserError {
  return new UserError(`The machine '${settings.name}' is already locked for a session (or being unlocked)`);
}

/** Takes the lock that a machine's runner holds for life. The caller holds the settings lock. */
export async function lockSession(machine: Machine): Promise<FileLock> {
  makePrivateDirectory(machine.paths.run);
  const lock = await tryLock(join(machine.paths.run, 'session.lock'));
  if (!lock) throw lockedError(machine);
  return lock;
}

/** The caller holds the settings lock, which keeps the machine from starting until it is done. */
export async function checkIsStopped(machine: Machine): Promise<void> {
  (await lockSession(machine)).release();
  if (guestProcessId(machine) !== undefined) throw lockedError(machine);
}
