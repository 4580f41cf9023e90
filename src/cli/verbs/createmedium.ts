import { UsageError } from '../../base/errors.js';
import { createMedium } from '../../headless/media.js';
import { byteCount, FORMAT_OPTIONS, MB, megabytes, newImageFile, splitKind } from '../media.js';
import { checkNoneLeft, parseOptions, required } from '../options.js';
import { print } from '../output.js';
import { path } from '../values.js';
import { optionRows, type Verb } from '../verb.js';

const FLOPPY_BYTES = 1440 * 1024;

const OPTIONS = {
  filename: { type: path, help: 'The file to create. One that exists is never replaced.' },
  size: { type: megabytes, help: "The disk's size." },
  sizebyte: { type: byteCount, help: 'The size in bytes instead.' },
  ...FORMAT_OPTIONS,
};

export const verb: Verb = {
  usage: 'headbox createmedium [disk|floppy] --filename <path> --size <MB> [options]',
  description: 'Creates an empty image. `createhd` is the same. A floppy is raw, and by default of 1.44 MB.',
  rows: optionRows(OPTIONS),

  async run(line) {
    const { options, operands } = parseOptions(line, OPTIONS);
    const [kind, rest] = splitKind(operands);
    checkNoneLeft(rest);
    if (kind === 'dvddrive') throw new UsageError('A DVD image cannot be created; make one with xorriso');
    const file = newImageFile(required(options.filename, '--filename'), kind === 'fdd' ? { format: 'raw' } : options);
    const bytes =
      options.sizebyte ??
      (kind === 'fdd' && options.size === undefined ? FLOPPY_BYTES : required(options.size, '--size') * MB);
    print(`Medium created. UUID: ${(await createMedium({ ...file, bytes }, kind)).uuid}`);
  },
};
