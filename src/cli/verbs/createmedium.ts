import { extname } from 'node:path';
import { UsageError } from '../../base/errors.js';
import type { CreatableFormat } from '../../emulator/images.js';
import { createMedium } from '../../headless/media.js';
import { checkNoneLeft, parseOptions, required } from '../options.js';
import { print } from '../output.js';
import { integer, keywords, path } from '../values.js';
import { optionRows, type Verb } from '../verb.js';

const MB = 1024 * 1024;
const MAX_SIZE_MB = 2 ** 31;
const SECTOR_BYTES = 512;

/** The first of each format is added to a name that has none. */
const EXTENSIONS: [string, CreatableFormat][] = [
  ['.vdi', 'vdi'],
  ['.vmdk', 'vmdk'],
  ['.vhd', 'vpc'],
  ['.qcow2', 'qcow2'],
  ['.img', 'raw'],
  ['.raw', 'raw'],
];

const OPTIONS = {
  filename: { type: path, help: 'The file to create. One that exists is never replaced.' },
  size: { type: integer('MB', 1, MAX_SIZE_MB), help: "The disk's size." },
  sizebyte: { type: integer('bytes', SECTOR_BYTES, MAX_SIZE_MB * MB), help: 'The size in bytes instead.' },
  format: {
    type: keywords<CreatableFormat>({ VDI: 'vdi', VMDK: 'vmdk', VHD: 'vpc', RAW: 'raw', QCOW2: 'qcow2' }),
    help: "By default the one that the file's extension names, or else VDI.",
  },
  variant: {
    type: keywords({ Standard: false, Fixed: true }),
    help: '`Fixed` takes all its space at once. Not for VMDK.',
  },
};

export const verb: Verb = {
  usage: 'headbox createmedium [disk] --filename <path> --size <MB> [options]',
  description: 'Creates an empty hard disk image. `createhd` is the same.',
  rows: optionRows(OPTIONS),

  async run(line) {
    const { options, operands } = parseOptions(line, OPTIONS);
    if (['dvd', 'floppy'].includes(operands[0] ?? '')) throw new UsageError('Only disk images can be created');
    checkNoneLeft(operands.slice(operands[0] === 'disk' ? 1 : 0));
    const file = required(options.filename, '--filename');
    const bytes = options.sizebyte ?? required(options.size, '--size') * MB;
    const extension = extname(file).toLowerCase();
    const format = options.format ?? new Map(EXTENSIONS).get(extension) ?? 'vdi';
    const suffix = extension === '' ? (EXTENSIONS.find(([, candidate]) => candidate === format)?.[0] ?? '') : '';
    const { uuid } = await createMedium({ path: file + suffix, format, bytes, fixed: options.variant ?? false });
    print(`Medium created. UUID: ${uuid}`);
  },
};
