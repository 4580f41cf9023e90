/** Whether a machine runs, told from its run directory, so that the answer is right even after a kill or a reboot. */
import { existsSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as v from 'valibot';
import { type UserError, WrongState } from '../base/errors.js';
import { makePrivateDirectory } from '../base/files.js';
import { type FileLock, tryLock } from '../base/lock.js';
import { commandLineOf, processOf } from '../base/processes.js';
import { FORMAT_VERSION, readDocument, writeDocument } from './documents.js';
import type { Machine } from './registry.js';
import type { Settings } from './settings.js';

/** The emulator writes this file when it starts, and removes it unless it is killed or crashes. */
export const GUEST_PID_FILE = 'guest.pid';

const recordSchema = v.object({
  formatVersion: v.literal(FORMAT_VERSION),
  state: v.picklist(['poweroff', 'aborted', 'running', 'paused', 'saved', 'teleported', 'teleportingin']),
  since: v.string(),
  runner: v.number(),
});

export type MachineState = v.InferOutput<typeof recordSchema>['state'];

export interface StateReport {
  readonly state: MachineState;
  /** An ISO 8601 time. */
  readonly since: string;
}

export function isUp(state: MachineState): boolean {
  return state === 'running' || state === 'paused' || state === 'teleportingin';
}

/** The pid file as seen from the run directory. It names the machine on the emulator's command line. */
export function guestPidArgument({ uuid }: Settings): string {
  return join('..', uuid, GUEST_PID_FILE);
}

/** The emulator's process, if it is alive. */
export function guestProcessId({ settings, paths }: Machine): number | undefined {
  return processOf(join(paths.run, GUEST_PID_FILE), guestPidArgument(settings));
}

export function hasSavedState({ paths }: Machine): boolean {
  return existsSync(paths.savedState);
}

export function readState(machine: Machine): StateReport {
  const { paths } = machine;
  const record = readDocument(recordSchema, join(paths.run, 'state.json'));
  const since = record?.since ?? statSync(paths.settings).mtime.toISOString();
  const recorded = record?.state ?? 'poweroff';
  if (guestProcessId(machine) !== undefined) return { state: isUp(recorded) ? recorded : 'running', since };
  if (hasSavedState(machine)) return { state: 'saved', since };
  if (record?.state === 'teleportingin') {
    const isWaiting = commandLineOf(record.runner).some((word) => word.includes('headbox'));
    return { state: isWaiting ? 'teleportingin' : 'poweroff', since };
  }
  if (!isUp(recorded)) return { state: recorded === 'saved' ? 'poweroff' : recorded, since };
  // The guest ended with no runner there to record it.
  return { state: existsSync(join(paths.run, GUEST_PID_FILE)) ? 'aborted' : 'poweroff', since };
}

/** Only the holder of the machine's session may call this. */
export function recordState({ paths }: Machine, state: MachineState): void {
  const record = {
    formatVersion: FORMAT_VERSION,
    state,
    since: new Date().toISOString(),
    runner: process.pid,
  } as const;
  writeDocument(recordSchema, join(paths.run, 'state.json'), record);
}

const TRANSITS = [
  'interrupted', // It was stopped only for a moment, and is to run on.
  'incomplete', // Not all of it has arrived.
  'undecided', // The other host may be running it.
] as const;

/** What the next runner has to know of a guest if this one dies now. */
export type Transit = (typeof TRANSITS)[number];

function transitFile({ paths }: Machine, transit: Transit): string {
  return join(paths.run, `${transit}.transit`);
}

/** If a kill has left two, the more cautious counts. */
export function readTransit(machine: Machine): Transit | undefined {
  return TRANSITS.findLast((transit) => existsSync(transitFile(machine, transit)));
}

/** Empty files, which need no room on the disk. None is synced: the guest would not outlive a power cut either. */
export function markTransit(machine: Machine, transit: Transit | undefined): void {
  if (transit) writeFileSync(transitFile(machine, transit), '');
  for (const other of TRANSITS) if (other !== transit) rmSync(transitFile(machine, other), { force: true });
}

export function lockedError({ settings }: Machine): UserError {
  return new WrongState(`The machine '${settings.name}' is already locked for a session (or being unlocked)`);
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
