import { BUILT_IN } from '../../auth/names.js';
import { createUser } from '../../auth/user-store.js';
import { UsageError, UserError } from '../../base/errors.js';
import { askRunner, NoRunner } from '../../headless/control.js';
import { updateMachine } from '../../machine/lifecycle.js';
import { findMachine, type Machine } from '../../machine/registry.js';
import { checkNoneLeft, onlyOperand, parseOptions, required } from '../options.js';
import { note, print, table } from '../output.js';
import { readPassword } from '../password.js';
import { choice, flag, text, Words } from '../values.js';
import { optionRows, type Verb, VM } from '../verb.js';

const MAX_NAME_LENGTH = 64;

const OPTIONS = {
  passwordfile: { type: text('path|stdin'), help: 'Takes the password from its first line. Without this, it asks.' },
  'view-only': { type: flag, help: "The user's keyboard and pointer do nothing." },
};

async function add(machine: Machine, name: string, passwordFile: string | undefined, viewOnly: boolean): Promise<void> {
  // To a client, a backslash ends a domain.
  if (name === '' || name !== name.trim() || MAX_NAME_LENGTH < name.length || /[\p{Cc}\\]/u.test(name)) {
    throw new UserError(
      `A user's name needs 1 to ${MAX_NAME_LENGTH} characters, with no backslash or control character`,
    );
  }
  const user = await createUser(name, await readPassword(passwordFile), viewOnly);
  let outcome = '';
  await updateMachine(machine.settings.uuid, ({ vrde }) => {
    const others = vrde.users.filter((other) => other.name !== name);
    outcome = others.length < vrde.users.length ? 'changed' : 'added';
    vrde.users = [...others, user];
    if (vrde.authType === 'null' || vrde.authLibrary === undefined) {
      [vrde.authType, vrde.authLibrary] = ['external', BUILT_IN.users];
    } else if (vrde.authLibrary !== BUILT_IN.users) {
      note(
        `logins are checked by ${vrde.authLibrary}; these users count after modifyvm --vrdeauthlibrary ${BUILT_IN.users}`,
      );
    }
  });
  print(`User '${name}' is ${outcome}. Authentication is on.`);
  try {
    // A running machine that had no authentication may now listen on every interface.
    print(...(await askRunner(machine, 'changeVrde', {})));
  } catch (error) {
    if (!(error instanceof NoRunner)) throw error;
  }
}

function remove(machine: Machine, name: string): Promise<void> {
  return updateMachine(machine.settings.uuid, ({ vrde }) => {
    if (!vrde.users.some((user) => user.name === name))
      throw new UserError(`There is no user '${name}'; 'list' shows them`);
    vrde.users = vrde.users.filter((user) => user.name !== name);
    if (vrde.users.length === 0) note('that was the last user, and authentication stays on');
  });
}

export const verb: Verb = {
  usage: `headbox vrdeuser ${VM} add <name> [options] | remove <name> | list`,
  description:
    "Keeps a machine's own users, with whom NLA works. `add` turns authentication on, and for a known name sets a " +
    'new password. Changes hold from the next login; viewers who are connected stay.',
  rows: optionRows(OPTIONS),

  async run(line) {
    const { options, operands } = parseOptions(line, OPTIONS);
    const [machineName = '', word, ...rest] = operands;
    const action = choice(['add', 'remove', 'list']).read(
      new Words([required(word, 'add, remove or list')], 'vrdeuser'),
    );
    if (action !== 'add' && 0 < Object.keys(options).length) throw new UsageError(`'${action}' takes no options`);
    const machine = findMachine(machineName);
    if (action === 'list') {
      checkNoneLeft(rest);
      return print(
        ...table(machine.settings.vrde.users.map(({ name, viewOnly }) => [name, viewOnly ? 'view-only' : 'full'])),
      );
    }
    const name = onlyOperand(rest, "the user's name");
    await (action === 'add'
      ? add(machine, name, options.passwordfile, options['view-only'] ?? false)
      : remove(machine, name));
  },
};
