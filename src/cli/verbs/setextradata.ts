import { updateMachine } from '../../machine/lifecycle.js';
import { updateRegistry } from '../../machine/registry.js';
import { checkNoneLeft, required } from '../options.js';
import { type Verb, VM } from '../verb.js';

export const verb: Verb = {
  usage: `headbox setextradata global|${VM} <key> [<value>]`,
  description: 'Stores a value, or with none deletes the key. The machine may be running.',

  async run([scope, name, value = '', ...rest]) {
    checkNoneLeft(rest);
    const owner = required(scope, "'global' or a machine");
    const key = required(name || undefined, 'the key');
    const store = ({ extradata }: { extradata: Map<string, string> }): void => {
      if (value === '') extradata.delete(key);
      else extradata.set(key, value);
    };
    await (owner === 'global' ? updateRegistry(store) : updateMachine(owner, store));
  },
};
