import { simpleHash } from '../../auth/simple.js';
import { UsageError } from '../../base/errors.js';
import { onlyOperand } from '../options.js';
import { print } from '../output.js';
import type { Verb } from '../verb.js';

export const verb: Verb = {
  usage: 'headbox internalcommands passwordhash <password>',
  description: 'Prints the hash to store as the extradata `VBoxAuthSimple/users/<user>`.',

  run([command = '', ...rest]) {
    if (command !== 'passwordhash') throw new UsageError(`Invalid command '${command}'`);
    print(`Password hash: ${simpleHash(onlyOperand(rest, 'the password'))}`);
  },
};
