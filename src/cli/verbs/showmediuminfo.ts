import { readRegistry } from '../../machine/registry.js';
import { mediumFields } from '../info/media.js';
import { fieldLines } from '../info/rows.js';
import { KIND, MEDIUM, mediumOperand } from '../media.js';
import { checkNoneLeft } from '../options.js';
import { print } from '../output.js';
import type { Verb } from '../verb.js';

export const verb: Verb = {
  usage: `headbox showmediuminfo ${KIND} ${MEDIUM}`,
  description: "Shows a medium's format, size and users. `showhdinfo` is the same.",

  async run(line) {
    const [medium, rest] = await mediumOperand(line);
    checkNoneLeft(rest);
    print(...fieldLines(await mediumFields(readRegistry(), medium)));
  },
};
