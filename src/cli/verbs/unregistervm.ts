import { unregisterMachine } from '../../machine/lifecycle.js';
import { onlyOperand, parseOptions } from '../options.js';
import { flag } from '../values.js';
import { optionRows, type Verb, VM } from '../verb.js';

const OPTIONS = {
  delete: {
    type: flag,
    aliases: ['delete-all'],
    help: "Also deletes the machine's settings, logs, snapshots and the hard disks that no other machine uses. Never an ISO.",
  },
};

export const verb: Verb = {
  usage: `headbox unregistervm ${VM} [--delete]`,
  description: 'Unregisters a machine that is not running.',
  rows: optionRows(OPTIONS),

  async run(line) {
    const { options, operands } = parseOptions(line, OPTIONS);
    await unregisterMachine(onlyOperand(operands), options.delete ?? false);
  },
};
