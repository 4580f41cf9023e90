import { registerMachine } from '../../machine/lifecycle.js';
import { onlyOperand } from '../options.js';
import type { Verb } from '../verb.js';

export const verb: Verb = {
  usage: 'headbox registervm <machine.json>',
  description: 'Registers a machine that was created without `--register`, or unregistered without `--delete`.',
  run: (line) => registerMachine(onlyOperand(line, 'the settings file')),
};
