/** Creating, changing and removing machines. Each change is made whole under the settings lock, or not at all. */
import { existsSync, mkdirSync, rmdirSync, rmSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { hasCode, UserError, WrongState } from '../base/errors.js';
import { isBlockDevice, makePrivateDirectory, removeDurably } from '../base/files.js';
import { updateAutostartDatabase } from './autostart-database.js';
import { differencesOf, savedHardwareOf } from './hardware.js';
import { addMedia, chainOf, descendantsOf, dropMedia, isTemplate, mediaOf, usersOf } from './media.js';
import { machinePaths, SETTINGS_FILE_NAME } from './paths.js';
import {
  checkNameIsFree,
  findMachine,
  isAccessible,
  listMachines,
  type Machine,
  machineFolder,
  parseUuid,
  readMachine,
  type Registry,
  updateRegistry,
  withSettingsLock,
  writeMachine,
  writeRegistry,
} from './registry.js';
import type { Medium, Settings } from './settings.js';
import { snapshotFiles, snapshotFolder } from './snapshots.js';
import { checkIsStopped, hasSavedState, lockSession } from './state.js';

type Change = (settings: Settings, registry: Registry) => void;

export function folderNameOf(machineName: string): string {
  return machineName.replaceAll('/', '_').replace(/^\./, '_');
}

function addEntry(registry: Registry, { settings, paths }: Machine): void {
  if (registry.machines.some(({ uuid }) => uuid === settings.uuid)) {
    throw new UserError(`A machine with UUID {${settings.uuid}} is already registered`);
  }
  checkNameIsFree(registry, settings);
  registry.machines.push({ uuid: settings.uuid, settingsFile: paths.settings });
  addMedia(registry, mediaOf(settings));
}

export function storeNewMachine(
  settings: Settings,
  options: { register: boolean; baseFolder?: string },
): Promise<Machine> {
  return withSettingsLock((registry) => {
    const base = resolve(options.baseFolder ?? machineFolder(registry));
    const paths = machinePaths(settings.uuid, join(base, folderNameOf(settings.name), SETTINGS_FILE_NAME));
    if (existsSync(paths.settings)) {
      throw new UserError(
        `Machine settings file '${paths.settings}' already exists; choose another name, or registervm that file`,
      );
    }
    const machine = { settings, paths };
    if (options.register) addEntry(registry, machine);
    mkdirSync(base, { recursive: true });
    makePrivateDirectory(paths.folder);
    writeMachine(machine);
    if (options.register) writeRegistry(registry);
    return machine;
  });
}

export function registerMachine(settingsFile: string): Promise<void> {
  return updateRegistry((registry) => addEntry(registry, readMachine(resolve(settingsFile))));
}

/** Changes settings that may change while the machine runs. */
export function updateMachine(nameOrUuid: string, change: Change): Promise<void> {
  return withSettingsLock((registry) => {
    const machine = findMachine(nameOrUuid, registry);
    change(machine.settings, registry);
    writeMachine(machine);
  });
}

export function updateStoppedMachine(nameOrUuid: string, change: Change): Promise<void> {
  return withSettingsLock(async (registry) => {
    const machine = findMachine(nameOrUuid, registry);
    await checkIsStopped(machine);
    const before = savedHardwareOf(machine.settings);
    const autostart = JSON.stringify(machine.settings.autostart);
    change(machine.settings, registry);
    const changed = differencesOf(before, savedHardwareOf(machine.settings)).map(([name]) => name);
    if (hasSavedState(machine) && 0 < changed.length) {
      throw new WrongState(
        `The machine is not mutable (state is Saved): its state needs ${changed.join(' and ')} unchanged. ` +
          "Start it and shut it down first, or drop the state with 'headbox discardstate'",
      );
    }
    if (autostart !== JSON.stringify(machine.settings.autostart)) updateAutostartDatabase(registry, machine);
    writeMachine(machine);
  });
}

export function discardState(nameOrUuid: string): Promise<void> {
  return withSettingsLock(async (registry) => {
    const machine = findMachine(nameOrUuid, registry);
    await checkIsStopped(machine);
    if (!hasSavedState(machine)) throw new UserError(`Machine '${machine.settings.name}' has no saved state`);
    removeDurably(machine.paths.savedState);
  });
}

/** With `deleteFiles`, removes the machine's own files and the hard disks that no other machine uses. */
export function unregisterMachine(nameOrUuid: string, deleteFiles: boolean): Promise<void> {
  return withSettingsLock(async (registry) => {
    const broken = listMachines(registry).find((other) => !isAccessible(other) && other.uuid === parseUuid(nameOrUuid));
    if (broken && !deleteFiles) {
      registry.machines = registry.machines.filter(({ uuid }) => uuid !== parseUuid(nameOrUuid));
      writeRegistry(registry);
      return;
    }

    const machine = findMachine(nameOrUuid, registry);
    await checkIsStopped(machine);
    registry.machines = registry.machines.filter(({ uuid }) => uuid !== machine.settings.uuid);
    const disks = deleteFiles ? disksOnlyUsedBy(machine, registry) : [];
    dropMedia(registry, disks);
    writeRegistry(registry);
    rmSync(machine.paths.run, { recursive: true, force: true });
    if (deleteFiles) deleteMachineFiles(machine, disks);
  });
}

/** A machine that cannot be read might use any disk, so then only disks in this machine's own folder are its own. */
function disksOnlyUsedBy(machine: Machine, registry: Registry): Medium[] {
  const isInside = ({ path }: Medium): boolean =>
    [machine.paths.folder, snapshotFolder(machine)].includes(dirname(path));
  const attached = mediaOf(machine.settings).filter(({ kind }) => kind === 'hdd');
  const own = [...attached, ...attached.flatMap((medium) => chainOf(registry, medium)).filter(isInside)]
    .filter((medium) => usersOf(registry, medium).length === 0 && !isTemplate(medium) && !isBlockDevice(medium.path))
    .filter((medium) => listMachines(registry).every(isAccessible) || isInside(medium));
  return own.filter((medium) =>
    descendantsOf(registry, medium).every(({ uuid }) => own.some((each) => each.uuid === uuid)),
  );
}

/** Files that the user put in the machine's folder stay, and with them the folder. */
function deleteMachineFiles(machine: Machine, disks: readonly Medium[]): void {
  const { paths, settings } = machine;
  const ofSnapshots = settings.snapshots.flatMap(({ uuid }) => Object.values<string>(snapshotFiles(machine, uuid)));
  const own = [paths.savedState, `${paths.savedState}.draft`, paths.nvram, paths.certificate, paths.privateKey];
  for (const file of [...disks.map(({ path }) => path), ...ofSnapshots, ...own, paths.settings])
    rmSync(file, { force: true });
  rmSync(paths.logs, { recursive: true, force: true });
  for (const folder of [paths.snapshots, paths.folder]) {
    try {
      rmdirSync(folder);
    } catch (error) {
      if (!hasCode(error, 'ENOTEMPTY', 'ENOENT')) throw error;
    }
  }
}

/** Keeps the machine from starting, and from being changed, for work that takes too long to hold the settings lock. */
export async function withStoppedMachine<Result>(
  nameOrUuid: string,
  work: (machine: Machine) => Promise<Result>,
): Promise<Result> {
  const { machine, session } = await withSettingsLock(async (registry) => {
    const found = findMachine(nameOrUuid, registry);
    await checkIsStopped(found);
    return { machine: found, session: await lockSession(found) };
  });
  return work(machine).finally(() => session.release());
}
