import { resolve } from 'node:path';
import { UserError } from '../../base/errors.js';
import { convertImage } from '../../emulator/flatten.js';
import { measureImage, overwriteImage } from '../../emulator/images.js';
import { openMedium, registerNewMedium } from '../../headless/media.js';
import type { Medium } from '../../machine/settings.js';
import { formatName } from '../info/media.js';
import { checkIsChildless, FORMAT_OPTIONS, KIND, MEDIUM, mediumOperand, newImageFile } from '../media.js';
import { onlyOperand, parseOptions } from '../options.js';
import { print, Progress } from '../output.js';
import { flag } from '../values.js';
import { optionRows, type Verb } from '../verb.js';

const OPTIONS = {
  ...FORMAT_OPTIONS,
  existing: { type: flag, help: 'Writes over an image that is there, and at least as large.' },
};

async function cloneInto(source: Medium, name: string): Promise<Medium> {
  const target = await openMedium(name, source.kind);
  checkIsChildless(target, 'write over');
  if (target.uuid === source.uuid || (await measureImage(target)).bytes < (await measureImage(source)).bytes) {
    throw new UserError(
      `'${target.path}' cannot hold a copy of '${source.path}'; name another image that is at least as large`,
    );
  }
  await overwriteImage(source, target);
  return target;
}

export const verb: Verb = {
  usage: `headbox clonemedium ${KIND} ${MEDIUM} <target> [options]`,
  description: 'Copies a medium, with all that it is built on, into one file. `clonehd` is the same.',
  rows: optionRows(OPTIONS),

  async run(line) {
    const { options, operands } = parseOptions(line, OPTIONS);
    const [source, rest] = await mediumOperand(operands);
    const name = onlyOperand(rest, 'the target');
    const { uuid, format } = await Progress.during(async (show) => {
      if (options.existing) return cloneInto(source, name);
      const file = newImageFile(resolve(name), source.kind === 'hdd' ? options : { format: 'raw' });
      await convertImage(source, file, show);
      return registerNewMedium(file, { kind: source.kind });
    });
    print(`Clone medium created in format '${formatName(format)}'. UUID: ${uuid}`);
  },
};
