/** Starting and stopping the calling user's machines with the host. */
import { setTimeout as delay } from 'node:timers/promises';
import { messageOf } from '../base/errors.js';
import { isAccessible, listMachines, type Machine, readRegistry } from '../machine/registry.js';
import { isUp, readState } from '../machine/state.js';
import { askRunner, ignoreNoRunner } from './control.js';
import { powerOff, startDetached, withRunner } from './detached.js';

const POLL_MS = 200;
/** As in VirtualBox. */
const SHUTDOWN_PATIENCE_MS = 5 * 60_000;

export interface Reporter {
  done(line: string): void;
  failed(line: string): void;
}

function machinesWhere(isWanted: (machine: Machine) => boolean, reporter: Reporter): Machine[] {
  const all = listMachines(readRegistry());
  for (const machine of all)
    if (!isAccessible(machine)) reporter.failed(`{${machine.uuid}}: ${messageOf(machine.problem)}`);
  return all.filter(isAccessible).filter(isWanted);
}

async function report(machine: Machine, reporter: Reporter, work: () => Promise<string>): Promise<void> {
  const name = `"${machine.settings.name}"`;
  await work().then(
    (outcome) => reporter.done(`${name} ${outcome}.`),
    (error: unknown) => reporter.failed(`${name}: ${messageOf(error)}`),
  );
}

/** Each delay counts from the same moment. */
export async function startAll(reporter: Reporter): Promise<void> {
  const began = performance.now();
  const machines = machinesWhere(({ settings }) => settings.autostart.enabled, reporter);
  for (const machine of machines.sort((a, b) => a.settings.autostart.delay - b.settings.autostart.delay)) {
    await delay(Math.max(0, began + 1000 * machine.settings.autostart.delay - performance.now()));
    await report(machine, reporter, async () => {
      if (await askRunner(machine, 'status').catch(ignoreNoRunner)) return 'is running already';
      await startDetached(machine);
      return 'is started';
    });
  }
}

async function waitWhile(isSo: () => Promise<boolean> | boolean): Promise<boolean> {
  for (const deadline = performance.now() + SHUTDOWN_PATIENCE_MS; await isSo(); await delay(POLL_MS))
    if (deadline < performance.now()) return false;
  return true;
}

async function stop(machine: Machine): Promise<string> {
  const { autostart, acpi } = machine.settings;
  const stateNow = async (): Promise<string> =>
    (await askRunner(machine, 'status').catch(ignoreNoRunner))?.state ?? readState(machine).state;
  await waitWhile(
    async () => !['running', 'paused', 'teleportingin'].includes(await stateNow()) && isUp(readState(machine).state),
  );
  const { state } = readState(machine);
  if (!isUp(state)) return 'has stopped by itself';
  if (autostart.stopType === 'poweroff' || state === 'teleportingin')
    return powerOff(machine).then(() => 'is powered off');
  if (autostart.stopType === 'savestate' || state === 'paused' || !acpi) {
    return withRunner(machine, () => askRunner(machine, 'saveState')).then(() => 'is saved');
  }
  await withRunner(machine, () => askRunner(machine, 'pressPowerButton'));
  if (await waitWhile(() => isUp(readState(machine).state))) return 'has shut down';
  throw new Error(
    `it has not shut down within ${SHUTDOWN_PATIENCE_MS / 60_000} minutes; consider --autostop-type savestate`,
  );
}

/** All at once, since the host is waiting. */
export async function stopAll(reporter: Reporter): Promise<void> {
  const isWanted = (machine: Machine): boolean =>
    machine.settings.autostart.stopType !== 'disabled' && isUp(readState(machine).state);
  await Promise.all(machinesWhere(isWanted, reporter).map((machine) => report(machine, reporter, () => stop(machine))));
}
