/** Creating, changing and removing machines. Each change is made whole under the settings lock, or not at all. */
import { existsSync, mkdirSync, rmdirSync, rmSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { hasCode, UserError } from '../base/errors.js';
import { isBlockDevice, makePrivateDirectory, removeDurably } from '../base/files.js';
import { updateAutostartDatabase } from './autostart-database.js';
import { differencesOf, savedHardwareOf } from './hardware.js';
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
import type { Settings } from './settings.js';
import { checkIsStopped, hasSavedState } from './state.js';
import { attachedMedia } from './storage.js';

type Change = (settings: Settings, registry: Registry) => void;

function folderNameOf(machineName: string): string {
  return machineName.replaceAll('/', '_').replace(/^\./, '_');
}

function addEntry(registry: Registry, { settings, paths }: Machine): void {
  if (registry.machines.some(({ uuid }) => uuid === settings.uuid)) {
    throw new UserError(`A machine with UUID {${settings.uuid}} is already registered`);
  }
  checkNameIsFree(registry, settings);
  registry.machines.push({ uuid: settings.uuid, settingsFile: paths.settings });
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
      throw new UserError(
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
    registry.media = registry.media.filter(({ path }) => !disks.includes(path));
    writeRegistry(registry);
    rmSync(machine.paths.run, { recursive: true, force: true });
    if (deleteFiles) deleteMachineFiles(machine, disks);
  });
}

/** A machine that cannot be read might use any disk, so then only disks in this machine's own folder are its own. */
function disksOnlyUsedBy({ settings, paths }: Machine, registry: Registry): string[] {
  const others = listMachines(registry);
  const used = others.filter(isAccessible).flatMap((other) => attachedMedia(other.settings).map(({ path }) => path));
  return attachedMedia(settings, 'hdd')
    .map(({ path }) => path)
    .filter((path) => !used.includes(path) && (others.every(isAccessible) || dirname(path) === paths.folder))
    .filter((path) => !isBlockDevice(path));
}

/** Files that the user put in the machine's folder stay, and with them the folder. */
function deleteMachineFiles({ paths }: Machine, disks: string[]): void {
  const states = [paths.savedState, `${paths.savedState}.draft`];
  for (const file of [...disks, ...states, paths.nvram, paths.certificate, paths.privateKey, paths.settings]) {
    rmSync(file, { force: true });
  }
  rmSync(paths.logs, { recursive: true, force: true });
  try {
    rmdirSync(paths.folder);
  } catch (error) {
    if (!hasCode(error, 'ENOTEMPTY')) throw error;
  }
}
