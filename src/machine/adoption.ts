/** Registering machines that were made elsewhere, together with their media. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { UserError } from '../base/errors.js';
import { updateAutostartDatabase } from './autostart-database.js';
import { folderNameOf } from './lifecycle.js';
import { addMedia, dropMedia } from './media.js';
import { machinePaths, SETTINGS_FILE_NAME } from './paths.js';
import {
  checkNameIsFree,
  type Machine,
  type Registry,
  withSettingsLock,
  writeMachine,
  writeRegistry,
} from './registry.js';
import type { Medium, Settings } from './settings.js';
import { attachedMedia } from './storage.js';

/** The name comes from a stranger's file, and must stay one folder below `baseFolder`. */
export function folderFor({ name }: Pick<Settings, 'name'>, baseFolder: string): string {
  return join(baseFolder, folderNameOf(name));
}

export function machineIn(folder: string, settings: Settings): Machine {
  return { settings, paths: machinePaths(settings.uuid, join(folder, SETTINGS_FILE_NAME)) };
}

export function checkIsNew(registry: Registry, { settings, paths }: Machine): void {
  if (registry.machines.some(({ uuid }) => uuid === settings.uuid)) {
    throw new UserError(`A machine with UUID {${settings.uuid}} is already registered`);
  }
  checkNameIsFree(registry, settings);
  if (existsSync(paths.settings)) {
    throw new UserError(`Machine settings file '${paths.settings}' already exists; choose another name or folder`);
  }
}

/**
 * Registers all of them or none.
 * @param claim creates a settings file with its folder, and is left to remove it if this fails
 * @param bases what the machines' disks are built on
 */
export function adoptMachines(
  machines: readonly Machine[],
  claim: (file: string) => void,
  bases: readonly Medium[] = [],
): Promise<void> {
  return withSettingsLock((registry) => {
    for (const machine of machines) {
      checkIsNew(registry, machine);
      claim(machine.paths.settings);
      writeMachine(machine);
      registry.machines.push({ uuid: machine.settings.uuid, settingsFile: machine.paths.settings });
    }
    const media = [...bases, ...machines.flatMap(({ settings }) => attachedMedia(settings))];
    // An entry may have outlived an earlier file of the same name.
    dropMedia(registry, media);
    addMedia(registry, media);
    const usesAutostart = machines.some(
      ({ settings: { autostart } }) => autostart.enabled || autostart.stopType !== 'disabled',
    );
    if (usesAutostart) updateAutostartDatabase(registry);
    writeRegistry(registry);
  });
}
