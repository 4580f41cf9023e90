/** Starting and stopping the calling user's machines with the host. */
import { setTimeout as delay } from 'node:timers/promises';
import { messageOf } from '../base/errors.js';
import { isAccessible, listMachines, type Machine, readRegistry } from '../machine/registry.js';
import { isUp, readState } from '../machine/state.js';
import { askRunner, ignoreNoRunner } from './control.js';
import { powerOff, startDetached, withRunner } from './detached.js';

const POLL_MS = 200;
/** In any other, a runner is busy. */
const SETTLED_STATES = ['running', 'paused', 'teleportingin'];

export interface Reporter {
  done(line: string): void;
  failed(line: string): void;
}

/** Tells whether the time has passed without an interruption. */
export function waitOut(ms: number, interruption: AbortSignal): Promise<boolean> {
  return delay(Math.max(0, ms), true, { signal: interruption }).catch(() => false);
}

function readableMachines(reporter: Reporter): Machine[] {
  const all = listMachines(readRegistry());
  for (const machine of all)
    if (!isAccessible(machine)) reporter.failed(`{${machine.uuid}}: ${messageOf(machine.problem)}`);
  return all.filter(isAccessible);
}

async function report(machine: Machine, reporter: Reporter, work: Promise<string | undefined>): Promise<void> {
  const name = `"${machine.settings.name}"`;
  try {
    const outcome = await work;
    if (outcome !== undefined) reporter.done(`${name} ${outcome}.`);
  } catch (error) {
    reporter.failed(`${name}: ${messageOf(error)}`);
  }
}

async function start(machine: Machine): Promise<string> {
  if (await askRunner(machine, 'status').catch(ignoreNoRunner)) return 'is running already';
  // The host was emptied for this very reboot, and a second copy would ruin the disks that the two share.
  if (readState(machine).state === 'teleported' && !machine.settings.teleporter.enabled)
    return "is left off, since it was teleported to another host; 'startvm' starts it here all the same";
  await startDetached(machine);
  return readState(machine).state === 'teleportingin' ? 'waits for a teleport' : 'is started';
}

/**
 * Each delay counts from the same moment.
 * @param interruption ends this between two machines, so that none is left half started
 */
export async function startAll(reporter: Reporter, interruption: AbortSignal): Promise<void> {
  const began = performance.now();
  const machines = readableMachines(reporter).filter(({ settings }) => settings.autostart.enabled);
  for (const machine of machines.sort((a, b) => a.settings.autostart.delay - b.settings.autostart.delay)) {
    if (!(await waitOut(began + 1000 * machine.settings.autostart.delay - performance.now(), interruption))) return;
    await report(machine, reporter, start(machine));
  }
}

/** Tells whether it ended in time. */
async function waitWhile(isSo: () => Promise<boolean> | boolean, patienceMs: number): Promise<boolean> {
  for (const deadline = performance.now() + patienceMs; await isSo(); await delay(POLL_MS))
    if (deadline < performance.now()) return false;
  return true;
}

async function isBusy(machine: Machine): Promise<boolean> {
  const status = await askRunner(machine, 'status').catch(ignoreNoRunner);
  return status !== undefined && !SETTLED_STATES.includes(status.state);
}

async function stop(machine: Machine, patienceMs: number): Promise<string | undefined> {
  const { autostart, acpi } = machine.settings;
  const save = (): Promise<void> => withRunner(machine, () => askRunner(machine, 'saveState'));
  if (!isUp(readState(machine).state)) return undefined;
  await waitWhile(() => isBusy(machine), patienceMs);
  const { state } = readState(machine);
  if (!isUp(state)) return 'has stopped by itself';
  if (autostart.stopType === 'poweroff' || state === 'teleportingin')
    return powerOff(machine).then(() => 'is powered off');
  if (autostart.stopType === 'savestate' || state === 'paused' || !acpi) return save().then(() => 'is saved');
  await withRunner(machine, () => askRunner(machine, 'pressPowerButton'));
  if (await waitWhile(() => isUp(readState(machine).state), patienceMs)) return 'has shut down';
  // VirtualBox only warns here, and the host then pulls the guest's plug.
  return save().then(() => `is saved, since it did not shut down within ${patienceMs / 1000} s`);
}

/**
 * All at once, since the host is waiting.
 * @param patienceMs for a guest to shut down, and for a save or a teleport that is under way
 */
export async function stopAll(reporter: Reporter, patienceMs: number): Promise<void> {
  const machines = readableMachines(reporter).filter(({ settings }) => settings.autostart.stopType !== 'disabled');
  await Promise.all(machines.map((machine) => report(machine, reporter, stop(machine, patienceMs))));
}
