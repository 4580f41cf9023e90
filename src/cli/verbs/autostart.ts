import { setMaxListeners } from 'node:events';
import { userInfo } from 'node:os';
import { messageOf, UserError } from '../../base/errors.js';
import { type Account, accountsWithMachines, runAs } from '../../headless/accounts.js';
import { type Reporter, startAll, stopAll, waitOut } from '../../headless/autostart.js';
import type { AutostartAction } from '../../machine/autostart-database.js';
import { AutostartPolicy } from '../../machine/autostart-policy.js';
import { LIMITS } from '../../machine/settings.js';
import { onlyOperand, parseOptions } from '../options.js';
import { note, print, printable } from '../output.js';
import { choice, flag, integer, path, Words } from '../values.js';
import { optionRows, type Verb } from '../verb.js';

const ACTION = choice(['start', 'stop']);
/** As in VirtualBox. */
const DEFAULT_TIMEOUT_SECONDS = 300;

const OPTIONS = {
  config: { type: path, help: "A policy file in VirtualBox's grammar. With none, everyone is allowed." },
  'all-users': {
    type: flag,
    help: "For root: acts as each user in root's `autostartdbpath`, or with none as each who has machines in the default place.",
  },
  timeout: {
    type: integer('seconds', 0, LIMITS.autostartDelay),
    help: `How long \`stop\` gives a guest to shut down before it saves it. The default is ${DEFAULT_TIMEOUT_SECONDS}.`,
  },
};

interface Run {
  readonly action: AutostartAction;
  readonly policy: AutostartPolicy | undefined;
  readonly timeout: number;
  readonly interruption: AbortSignal;
}

/** A start is ended in good order, so that the `stop` which follows finds every machine that it started. */
function interruptionOf(action: AutostartAction): AbortSignal {
  const controller = new AbortController();
  setMaxListeners(Infinity, controller.signal);
  if (action === 'start') for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => controller.abort());
  return controller.signal;
}

/** Tells whether the policy allows the user. */
async function waitForTurn({ action, policy, interruption }: Run, user: string): Promise<boolean> {
  if (!policy) return true;
  const { isAllowed, delaySeconds, notes } = policy.for(user);
  for (const line of notes) note(line);
  if (isAllowed && action === 'start') await waitOut(1000 * delaySeconds, interruption);
  return isAllowed;
}

async function actAs(run: Run, account: Account): Promise<void> {
  const { action, timeout, interruption } = run;
  if (!(await waitForTurn(run, account.name))) return print(`The policy leaves out ${account.name}.`);
  if (interruption.aborted) return;
  const hasSucceeded = await runAs(account, {
    words: ['autostart', action, `--timeout=${timeout}`],
    interruption,
    onLine: (stream, line) => process[stream].write(`${account.name}: ${printable(line)}\n`),
  });
  if (!hasSucceeded) throw new UserError(`Not every machine of ${account.name} could ${action}`);
}

async function actForAll(run: Run): Promise<void> {
  if (process.getuid?.() !== 0) throw new UserError('Only root can act for all users; leave out --all-users');
  const accounts = await accountsWithMachines(run.action);
  const outcomes = await Promise.allSettled(accounts.map((account) => actAs(run, account)));
  const failures = outcomes.flatMap((outcome) => (outcome.status === 'rejected' ? messageOf(outcome.reason) : []));
  if (0 < failures.length) throw new UserError(failures.join('\n'));
}

async function actForCaller(run: Run): Promise<void> {
  if (run.policy && !(await waitForTurn(run, userInfo().username)))
    throw new UserError(`'${run.policy.path}' does not allow autostart for ${userInfo().username}`);
  let failures = 0;
  // A failure is told at once, since the next machine may have hours to wait.
  const reporter: Reporter = {
    done: print,
    failed(line) {
      failures++;
      process.stderr.write(`${line}\n`);
    },
  };
  await (run.action === 'start' ? startAll(reporter, run.interruption) : stopAll(reporter, 1000 * run.timeout));
  if (0 < failures) throw new UserError(`${failures} of the machines could not ${run.action}`);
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
    const { config, timeout = DEFAULT_TIMEOUT_SECONDS } = options;
    const policy = config === undefined ? undefined : AutostartPolicy.read(config);
    const interruption = interruptionOf(action);
    await (options['all-users'] ? actForAll : actForCaller)({ action, policy, timeout, interruption });
    if (interruption.aborted) throw new UserError('Interrupted; the machines that were still waiting are not started');
  },
};
