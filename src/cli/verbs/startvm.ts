import { messageOf, UserError } from '../../base/errors.js';
import { startDetached } from '../../headless/detached.js';
import { findMachine } from '../../machine/registry.js';
import { parseOptions, required } from '../options.js';
import { print } from '../output.js';
import { choice } from '../values.js';
import { optionRows, type Verb, VM } from '../verb.js';

const OPTIONS = {
  type: {
    type: { ...choice(['headless', 'gui', 'sdl', 'separate'], { vrdp: 'headless' }), syntax: 'headless' },
    help: 'The only kind there is, and the default.',
  },
};

export const verb: Verb = {
  usage: `headbox startvm ${VM}... [--type headless]`,
  description:
    'Starts each machine in the background and returns once its display listens. ' +
    'A saved state is restored, and with `--teleporter on` it waits for a guest. If a guest has outlived its runner, this attaches a new one.',
  rows: optionRows(OPTIONS),

  async run(line) {
    const { options, operands } = parseOptions(line, OPTIONS);
    required(operands[0], "the machine's name or UUID");
    if ((options.type ?? 'headless') !== 'headless') {
      throw new UserError('headbox opens no window; use --type headless, and connect with an RDP or VNC client');
    }
    const failures: string[] = [];
    for (const name of operands) {
      try {
        const machine = findMachine(name);
        print(`Waiting for VM "${name}" to power on...`);
        const { endpoints, announcement, notices } = await startDetached(machine);
        print(
          `VM "${name}" has been successfully started.`,
          ...(endpoints.length === 0 ? [] : announcement),
          ...notices,
        );
      } catch (error) {
        failures.push(messageOf(error));
      }
    }
    if (0 < failures.length) throw new UserError(failures.join('\n'));
  },
};
