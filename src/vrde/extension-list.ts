import { BUILT_IN } from '../auth/names.js';
import { UsageError } from '../base/errors.js';
import { anchorModule } from '../base/modules.js';
import type { Registry } from '../machine/registry.js';
import type { VrdeSettings } from '../machine/settings.js';

const DEFAULT_EXTENSION = 'RDP';

const ALIASES = new Map([
  ['rdp', 'RDP'],
  ['oracle vm virtualbox extension pack', 'RDP'],
  ['oracle virtualbox extension pack', 'RDP'],
  ['vnc', 'VNC'],
  ['web', 'Web'],
]);

/** Parses the value of `--vrdeextpack` into the form that is stored. `default` gives an empty list. */
export function parseExtensionList(text: string): string[] {
  if (['', 'default'].includes(text.toLowerCase())) return [];
  const names = text.split(',').map((item) => ALIASES.get(item.trim().toLowerCase()) ?? anchorModule(item.trim()));
  if (names.includes('') || new Set(names).size < names.length) {
    throw new UsageError(`Invalid extension list '${text}': name each extension once, as in RDP,VNC`);
  }
  return names;
}

export function chosenExtensions(vrde: VrdeSettings | undefined, registry: Registry): string[] {
  return [vrde?.extensions, registry.vrdeExtensions].find((list) => list?.length) ?? [DEFAULT_EXTENSION];
}

export function chosenLibrary(vrde: VrdeSettings, registry: Registry): string {
  return vrde.authLibrary ?? registry.vrdeAuthLibrary ?? BUILT_IN.pam;
}
