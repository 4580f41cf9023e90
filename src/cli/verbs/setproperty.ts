import { resolve } from 'node:path';
import { parseLibraryName } from '../../auth/names.js';
import { UsageError } from '../../base/errors.js';
import { updateAutostartDatabase } from '../../machine/autostart-database.js';
import { type Registry, updateRegistry } from '../../machine/registry.js';
import { parseExtensionList } from '../../vrde/extension-list.js';
import { checkNoneLeft, required } from '../options.js';
import type { HelpRow, Verb } from '../verb.js';

interface Property extends HelpRow {
  set(registry: Registry, value: string | undefined): void;
}

const PROPERTIES: Record<string, Property> = {
  machinefolder: {
    syntax: 'default|<path>',
    help: 'Where new machines get their folders.',
    set: (registry, value) => (registry.machineFolder = value && resolve(value)),
  },
  autostartdbpath: {
    syntax: 'null|<path>',
    help: 'A folder, writable by all users, that lists who has machines for `autostart --all-users`.',
    set(registry, value) {
      registry.autostartDatabase = value && resolve(value);
      updateAutostartDatabase(registry);
    },
  },
  vrdeauthlibrary: {
    syntax: 'default|<name|path>',
    help: 'The authentication library of machines that name none. The default is `VBoxAuth`.',
    set: (registry, value = '') => (registry.vrdeAuthLibrary = parseLibraryName(value)),
  },
  vrdeextpack: {
    syntax: 'default|<name,...>',
    help: 'The extensions of machines that name none.',
    set: (registry, value = '') => (registry.vrdeExtensions = parseExtensionList(value)),
  },
};

export const verb: Verb = {
  usage: 'headbox setproperty <name> <value>',
  description: 'Changes a setting that all machines share.',
  rows: Object.entries(PROPERTIES).map(([name, { syntax, help }]) => ({ syntax: `${name} ${syntax}`, help })),

  async run([name = '', word, ...rest]) {
    checkNoneLeft(rest);
    const value = required(word, "the property's name and value");
    const property = new Map(Object.entries(PROPERTIES)).get(name.toLowerCase());
    if (!property) throw new UsageError(`Invalid property '${name}': expected ${Object.keys(PROPERTIES).join('|')}`);
    await updateRegistry((registry) =>
      property.set(registry, ['', 'default', 'null'].includes(value) ? undefined : value),
    );
  },
};
