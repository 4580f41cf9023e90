import { discardState } from '../../machine/lifecycle.js';
import { onlyOperand } from '../options.js';
import { type Verb, VM } from '../verb.js';

export const verb: Verb = {
  usage: `headbox discardstate ${VM}`,
  description: 'Drops a saved state, which to the guest is like pulling its plug.',
  run: (line) => discardState(onlyOperand(line)),
};
