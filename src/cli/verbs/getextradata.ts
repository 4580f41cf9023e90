import { findMachine, readRegistry } from '../../machine/registry.js';
import { checkNoneLeft, required } from '../options.js';
import { print } from '../output.js';
import { type Verb, VM } from '../verb.js';

export const verb: Verb = {
  usage: `headbox getextradata global|${VM} [<key>|enumerate]`,
  description: 'Prints one stored value, or all of them.',

  run([scope, key = 'enumerate', ...rest]) {
    checkNoneLeft(rest);
    const owner = required(scope, "'global' or a machine");
    const { extradata } = owner === 'global' ? readRegistry() : findMachine(owner).settings;
    if (key === 'enumerate') {
      print(...[...extradata.keys()].sort().map((name) => `Key: ${name}, Value: ${extradata.get(name) ?? ''}`));
    } else {
      const value = extradata.get(key);
      print(value === undefined ? 'No value set!' : `Value: ${value}`);
    }
  },
};
