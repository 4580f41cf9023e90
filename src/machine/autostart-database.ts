/** VirtualBox's list of the users who have something to start or stop: `<user>.start` and `<user>.stop`, each with a count. */
import { lstatSync, readdirSync, rmSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { messageOf, UserError } from '../base/errors.js';
import { writeFileAtomically } from '../base/files.js';
import { isAccessible, listMachines, type Machine, type Registry } from './registry.js';

export type AutostartAction = 'start' | 'stop';

function failure(verb: string, error: unknown): UserError {
  return new UserError(
    `Cannot ${verb} the autostart database (${messageOf(error)}); check 'setproperty autostartdbpath'`,
  );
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
      // Others write to this folder too. A file or a link that they left under this name is replaced, never written to.
      else writeFileAtomically(file, String(length));
    }
  } catch (error) {
    throw failure('write to', error);
  }
}

/** Each with the owner of the file, who has to be that user. */
export function listAutostartUsers(folder: string, action: AutostartAction): { name: string; uid: number }[] {
  const suffix = `.${action}`;
  try {
    return readdirSync(folder)
      .filter((file) => file.endsWith(suffix))
      .flatMap((file) => {
        const status = lstatSync(join(folder, file), { throwIfNoEntry: false });
        return status?.isFile() ? { name: file.slice(0, -suffix.length), uid: status.uid } : [];
      });
  } catch (error) {
    throw failure('read', error);
  }
}
