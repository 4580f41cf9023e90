import { resolve } from 'node:path';
import { registerMachine } from '../../machine/lifecycle.js';
import { onlyOperand, parseOptions } from '../options.js';
import { note, printable } from '../output.js';
import type { Verb } from '../verb.js';

export const verb: Verb = {
  usage: 'headbox registervm <machine.json|file.vbox>',
  description:
    'Registers a machine that was created without `--register`, or unregistered without `--delete`. ' +
    "Given a .vbox file, it takes over VirtualBox's machine, never changes that file, and lists what does not carry over.",

  async run(line) {
    const file = resolve(onlyOperand(parseOptions(line, {}).operands, 'the settings file'));
    if (!/\.(vbox|vbox-prev|xml)$/i.test(file)) return registerMachine(file);
    const { takeOver } = await import('../../headless/takeover.js');
    for (const message of await takeOver(file)) note(printable(message));
  },
};
