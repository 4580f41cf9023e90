import { createWriteStream, rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { UserError } from '../../base/errors.js';
import { PRIVATE_FILE } from '../../base/files.js';
import { convertImage } from '../../emulator/flatten.js';
import { checkImageExists } from '../../emulator/images.js';
import { registerNewMedium } from '../../headless/media.js';
import { byteCount, FORMAT_OPTIONS, newImageFile } from '../media.js';
import { checkNoneLeft, onlyOperand, parseOptions, required } from '../options.js';
import { uuidValue, Words } from '../values.js';
import { optionRows, type Verb } from '../verb.js';

const OPTIONS = { ...FORMAT_OPTIONS, uuid: { type: uuidValue, help: 'A UUID of your choice.' } };

/** qemu-img has to seek, so the input goes through a file. */
async function spoolInput(path: string, bytes: number): Promise<void> {
  let received = 0;
  async function* counted(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      if (bytes < (received += chunk.length)) break;
      yield chunk;
    }
  }
  await pipeline(process.stdin, counted, createWriteStream(path, { flags: 'wx', mode: PRIVATE_FILE }));
  if (received !== bytes)
    throw new UserError(
      `The input has ${received < bytes ? 'fewer' : 'more'} than ${bytes} bytes; give its exact size`,
    );
}

export const verb: Verb = {
  usage: 'headbox convertfromraw <path> <target> | stdin <target> <bytes> [options]',
  description: 'Makes a disk image of a raw file, a block device or standard input.',
  rows: optionRows(OPTIONS),

  async run(line) {
    const { options, operands } = parseOptions(line, OPTIONS);
    const [source = '', name, ...rest] = operands;
    const target = newImageFile(resolve(required(name, 'the source and the target')), options);
    const isSpooled = source === 'stdin';
    const path = isSpooled ? `${target.path}.${process.pid}.draft` : resolve(source);
    try {
      if (isSpooled)
        await spoolInput(path, byteCount.read(new Words([onlyOperand(rest, 'the size in bytes')], 'stdin')));
      else checkNoneLeft(rest);
      checkImageExists(path);
      await convertImage({ path, format: 'raw' }, target);
    } finally {
      if (isSpooled) rmSync(path, { force: true });
    }
    await registerNewMedium(target, options.uuid === undefined ? {} : { uuid: options.uuid });
  },
};
