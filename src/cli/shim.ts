/** What differs when headbox runs under one of VirtualBox's names, for the tools that parse its answers. */
import { NotFound, WrongState } from '../base/errors.js';

export const SHIM_NAMES = ['VBoxManage', 'VBoxHeadless'] as const;

/** The release whose command lines and output headbox follows. Vagrant refuses any that is newer than itself. */
export const VIRTUALBOX_VERSION = '7.0.14r161095';

/** The name that this process was started under, if it is VirtualBox's. A link of that name counts too. */
export function shimName(): (typeof SHIM_NAMES)[number] | undefined {
  const program = (process.argv[1] ?? '').toLowerCase().replace(/\.js$/, '');
  return SHIM_NAMES.find((name) => program.endsWith(name.toLowerCase()));
}

/** Vagrant concludes from the first that a machine is gone, and Packer from the second that it should try again. */
export function resultCodeLines(error: unknown): string[] {
  const details = (code: string, object: string): string[] => [
    `Details: code ${code}, component ${object}Wrap, interface I${object}, callee nsISupports`,
  ];
  if (error instanceof NotFound) return details('VBOX_E_OBJECT_NOT_FOUND (0x80bb0001)', 'VirtualBox');
  if (error instanceof WrongState) return details('VBOX_E_INVALID_OBJECT_STATE (0x80bb0007)', 'Machine');
  return [];
}
