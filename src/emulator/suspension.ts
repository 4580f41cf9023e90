/** Stopping a guest to move it, into a file or to another host, and bringing it back. */
import { rmSync } from 'node:fs';
import { ignore } from '../base/async.js';
import { messageOf, UserError } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { FORMAT_VERSION } from '../machine/documents.js';
import type { Machine } from '../machine/registry.js';
import { guestProcessId, hasSavedState, markTransit, readTransit } from '../machine/state.js';
import { disksOf } from '../machine/storage.js';
import { DiskServer } from './disk-server.js';
import { Guest } from './guest.js';
import { lastComplaint, terminateQemu } from './process.js';
import { draftOf, openState, writeState } from './saved-state.js';

/** Goes before anything that stops the guest or takes its disks. `putBack` undoes all that, in this runner or the next. */
export function noteInterruption(guest: Guest): void {
  if (!guest.isPaused) markTransit(guest.machine, 'interrupted');
}

export async function putBack(guest: Guest): Promise<void> {
  await guest.migration.cancel();
  await guest.mirrors.cancel();
  const transit = readTransit(guest.machine);
  // One that runs was decided on just before its runner died.
  if (transit === 'undecided' && guest.isPaused) return;
  const shouldRun = transit === 'interrupted' || !guest.isPaused;
  if (!(await guest.disks.areInPlace())) await guest.pause();
  await (shouldRun && guest.isPaused ? guest.resume() : guest.disks.reclaim());
  markTransit(guest.machine, undefined);
}

/** Leaves the guest stopped, with its disks closed. */
export async function saveState(guest: Guest, path: string): Promise<void> {
  await guest.prepareToMigrate();
  await guest.pause();
  const header = { formatVersion: FORMAT_VERSION, disks: await guest.disks.shapes(), held: guest.held } as const;
  await guest.disks.park();
  const { stream, completed } = await guest.migration.send();
  await writeState(path, header, stream, completed);
}

/** Gives the guest paused, and leaves the file where it is. */
export async function loadState(machine: Machine, log: Log): Promise<Guest> {
  let guest: Guest | undefined;
  try {
    const state = await openState(machine.paths.savedState);
    guest = await Guest.open(machine, log, state.header.disks);
    const { stream, completed } = await guest.migration.receive();
    await state.pour(stream);
    await completed.catch(async () => {
      await guest?.ended;
      throw new UserError(lastComplaint(machine));
    });
    await guest.disks.reclaim();
    guest.release(state.header.held);
    return guest;
  } catch (error) {
    await guest?.powerOff().catch(ignore);
    throw new UserError(
      `The saved state could not be restored: ${messageOf(error)}\n` +
        "It is still there. Put right what is wrong and start again, or drop it with 'headbox discardstate'",
    );
  }
}

/** Removes what a dead runner has left, such as a QEMU with a part of a guest, or with one that is whole in its file. */
export async function clearLeftovers(machine: Machine): Promise<void> {
  if (hasSavedState(machine) || readTransit(machine) === 'incomplete') await terminateQemu(machine);
  rmSync(draftOf(machine.paths.savedState), { force: true });
  if (guestProcessId(machine) !== undefined) return;
  for (const { id } of disksOf(machine.settings)) await new DiskServer(machine, id).stop();
  markTransit(machine, undefined);
}
