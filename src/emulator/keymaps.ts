import { join } from 'node:path';
import { UserError } from '../base/errors.js';
import { readTextIfPresent } from '../base/files.js';
import type { Keymap } from '../input/keyboards.js';
import { Layout } from '../input/layout.js';
import { QEMU, runProgram } from './programs.js';

const USUAL_DATA_DIRECTORY = '/usr/share/qemu';

/** Reads one of the keyboard layouts that come with QEMU, such as `en-us`. */
export async function loadLayout({ keymap: name, ...traits }: Keymap): Promise<Layout> {
  const readFrom = (directory: string): string | undefined => readTextIfPresent(join(directory, 'keymaps', name));
  const keymap =
    readFrom(USUAL_DATA_DIRECTORY) ??
    (await runProgram(QEMU, ['-L', 'help'])).trim().split('\n').map(readFrom).find(Boolean);
  if (keymap === undefined) {
    throw new UserError(`QEMU's keymap '${name}' is missing; on Debian or Ubuntu: sudo apt install qemu-system-data`);
  }
  return new Layout(keymap, traits);
}
