import { existsSync } from 'node:fs';
import { userInfo } from 'node:os';
import { setTimeout as delay } from 'node:timers/promises';
import { messageOf, UserError } from '../../base/errors.js';
import { type Account, lookUpAccounts, runAs } from '../../headless/accounts.js';
import { type Reporter, startAll, stopAll } from '../../headless/autostart.js';
import { type AutostartAction, listAutostartUsers } from '../../machine/autostart-database.js';
import { AutostartPolicy, type Permission } from '../../machine/autostart-policy.js';
import { defaultHomeDirectory } from '../../machine/paths.js';
import { readRegistry } from '../../machine/registry.js';
import { onlyOperand, parseOptions } from '../options.js';
import { print } from '../output.js';
import { choice, flag, path, Words } from '../values.js';
import { optionRows, type Verb } from '../verb.js';

const ACTION = choice(['start', 'stop']);
const EVERYONE: Permission = { isAllowed: true, delaySeconds: 0 };

const OPTIONS = {
  config: { type: path, help: "A policy file in VirtualBox's grammar. With none, everyone is allowed." },
  'all-users': {
    type: flag,
    help: "For root: acts as each user in root's `autostartdbpath`, or with none as each who has machines in the default place.",
  },
};

async function usersWithMachines(action: AutostartAction): Promise<Account[]> {
  const database = readRegistry().autostartDatabase;
  if (database === undefined) {
    const accounts = (await lookUpAccounts()).filter(({ home }) => existsSync(defaultHomeDirectory(home)));
    return accounts.filter((account, index) => accounts.findIndex(({ home }) => home === account.home) === index);
  }
  const listed = listAutostartUsers(database, action);
  const accounts = listed.length === 0 ? [] : await lookUpAccounts(...listed.map(({ name }) => name));
  return accounts.filter((account) => listed.some(({ name, uid }) => name === account.name && uid === account.uid));
}

export const verb: Verb = {
  usage: `headbox autostart ${ACTION.syntax} [options]`,
  description:
    'Starts the machines that have `--autostart-enabled on`, or stops those that have an `--autostop-type`. ' +
    'One that fails does not stop the rest.',
  rows: optionRows(OPTIONS),

  async run(line) {
    const { options, operands } = parseOptions(line, OPTIONS);
    const action = ACTION.read(new Words([onlyOperand(operands, ACTION.syntax)], 'autostart'));
    const policy = options.config === undefined ? undefined : AutostartPolicy.read(options.config);
    const failures: string[] = [];
    const reporter: Reporter = { done: print, failed: (failure) => failures.push(failure) };
    const waitForTurn = async (user: string): Promise<boolean> => {
      const { isAllowed, delaySeconds } = policy?.for(user) ?? EVERYONE;
      if (isAllowed && action === 'start') await delay(1000 * delaySeconds);
      return isAllowed;
    };
    const actAs = async (account: Account): Promise<void> => {
      if (!(await waitForTurn(account.name))) print(`The policy leaves out ${account.name}.`);
      else if (!(await runAs(account, ['autostart', action]))) reporter.failed(`Not all went well for ${account.name}`);
    };

    if (options['all-users']) {
      if (userInfo().uid !== 0) throw new UserError('Only root can act for all users; leave out --all-users');
      const accounts = await usersWithMachines(action);
      await Promise.all(
        accounts.map((account) => actAs(account).catch((error: unknown) => reporter.failed(messageOf(error)))),
      );
    } else if (!policy || (await waitForTurn(userInfo().username))) {
      await (action === 'start' ? startAll : stopAll)(reporter);
    } else {
      throw new UserError(`'${options.config ?? ''}' does not allow autostart for ${userInfo().username}`);
    }
    if (0 < failures.length) throw new UserError(failures.join('\n'));
  },
};
