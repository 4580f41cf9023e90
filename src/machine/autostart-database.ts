/** VirtualBox's list of the users who have something to start or stop: `<user>.start` and `<user>.stop`, each with a count. */
import { closeSync, constants, lstatSync, openSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { messageOf, UserError } from '../base/errors.js';
import { isAccessible, listMachines, type Machine, type Registry } from './registry.js';

export type AutostartAction = 'start' | 'stop';

/** Others write to this folder too, so a link is not followed. */
const REPLACE = constants.O_WRONLY | constants.O_CREAT | constants.O_TRUNC | constants.O_NOFOLLOW;

function replace(file: string, text: string): void {
  const descriptor = openSync(file, REPLACE);
  try {
    writeFileSync(descriptor, text);
  } finally {
    closeSync(descriptor);
  }
}

/** @param changed a machine that is about to be stored */
export function updateAutostartDatabase(registry: Registry, changed?: Machine): void {
  const folder = registry.autostartDatabase;
  if (folder === undefined) return;
  const all = listMachines(registry)
    .filter(isAccessible)
    .map(({ settings }) => (settings.uuid === changed?.settings.uuid ? changed.settings : settings).autostart);
  const counts = {
    start: all.filter(({ enabled }) => enabled),
    stop: all.filter(({ stopType }) => stopType !== 'disabled'),
  };
  try {
    for (const [action, { length }] of Object.entries(counts)) {
      const file = join(folder, `${userInfo().username}.${action}`);
      if (length === 0) rmSync(file, { force: true });
      else replace(file, String(length));
    }
  } catch (error) {
    throw new UserError(
      `Cannot write to the autostart database (${messageOf(error)}); check 'setproperty autostartdbpath'`,
    );
  }
}

/** Each with the owner of the file, who has to be that user. */
export function listAutostartUsers(folder: string, action: AutostartAction): { name: string; uid: number }[] {
  return readdirSync(folder).flatMap((file) => {
    const status = lstatSync(join(folder, file));
    return file.endsWith(`.${action}`) && status.isFile()
      ? { name: file.slice(0, -`.${action}`.length), uid: status.uid }
      : [];
  });
}
