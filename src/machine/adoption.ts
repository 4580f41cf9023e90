/** Registering machines that were made elsewhere, together with their media. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { UserError } from '../base/errors.js';
import { updateAutostartDatabase } from './autostart-database.js';
import { machinePaths, SETTINGS_FILE_NAME } from './paths.js';
import {
  checkNameIsFree,
  type Machine,
  type Registry,
  withSettingsLock,
  writeMachine,
  writeRegistry,
} from './registry.js';
import type { Settings } from './settings.js';
import { attachedMedia } from './storage.js';

/** The name comes from a stranger's file, and must stay one folder below `baseFolder`. */
export function folderFor({ name }: Pick<Settings, 'name'>, baseFolder: string): string {
  return join(baseFolder, name.replaceAll('/', '_').replace(/^\./, '_'));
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

/** A file that is known already keeps its UUID, so that two machines are seen to share it. */
function enterMedia(registry: Registry, settings: Settings): void {
  for (const medium of attachedMedia(settings)) {
    const known = registry.media.find(({ path }) => path === medium.path);
    if (known) medium.uuid = known.uuid;
    // Copies of a disk have one UUID in VirtualBox.
    else if (registry.media.some(({ uuid }) => uuid === medium.uuid)) medium.uuid = crypto.randomUUID();
    if (known) Object.assign(known, medium);
    else registry.media.push(medium);
  }
}

/**
 * Registers all of them or none.
 * @param claim creates a settings file with its folder, and is left to remove it if this fails
 */
export function adoptMachines(machines: readonly Machine[], claim: (file: string) => void): Promise<void> {
  return withSettingsLock((registry) => {
    for (const machine of machines) {
      checkIsNew(registry, machine);
      enterMedia(registry, machine.settings);
      claim(machine.paths.settings);
      writeMachine(machine);
      registry.machines.push({ uuid: machine.settings.uuid, settingsFile: machine.paths.settings });
    }
    const usesAutostart = machines.some(
      ({ settings: { autostart } }) => autostart.enabled || autostart.stopType !== 'disabled',
    );
    if (usesAutostart) updateAutostartDatabase(registry);
    writeRegistry(registry);
  });
}
