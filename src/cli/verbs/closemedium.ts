import { isBlockDevice } from '../../base/files.js';
import { deleteMedia } from '../../headless/media.js';
import { dropMedia } from '../../machine/media.js';
import { updateRegistry } from '../../machine/registry.js';
import { checkIsUnused, KIND, MEDIUM, mediumOperand } from '../media.js';
import { checkNoneLeft, parseOptions } from '../options.js';
import { flag } from '../values.js';
import { optionRows, type Verb } from '../verb.js';

const OPTIONS = { delete: { type: flag, help: 'Also deletes its file.' } };

export const verb: Verb = {
  usage: `headbox closemedium ${KIND} ${MEDIUM} [--delete]`,
  description: 'Forgets a medium that no machine, snapshot or other medium uses.',
  rows: optionRows(OPTIONS),

  async run(line) {
    const { options, operands } = parseOptions(line, OPTIONS);
    const [medium, rest] = await mediumOperand(operands);
    checkNoneLeft(rest);
    checkIsUnused(medium, 'close');
    if (options.delete && !isBlockDevice(medium.path)) await deleteMedia([medium]);
    else await updateRegistry((registry) => dropMedia(registry, [medium]));
  },
};
