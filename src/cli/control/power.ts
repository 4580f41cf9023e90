import { ignore } from '../../base/async.js';
import { UsageError, UserError } from '../../base/errors.js';
import { askRunner, NoRunner, type TeleportReport } from '../../headless/control.js';
import { powerOff, startDetached, withRunner } from '../../headless/detached.js';
import type { Machine } from '../../machine/registry.js';
import { LIMITS } from '../../machine/settings.js';
import { guestProcessId, readState } from '../../machine/state.js';
import type { TeleportRequest } from '../../teleport/departure.js';
import { checkNoneLeft, parseOptions, required } from '../options.js';
import { print, Progress } from '../output.js';
import { readPassword } from '../password.js';
import { flag, integer, text, type ValueType } from '../values.js';
import { action } from './action.js';

const PROGRESS_MS = 200;
/** As in VirtualBox. */
const DEFAULT_DOWNTIME_MS = 250;
const MAX_DOWNTIME_MS = 2_000_000;

const TELEPORT_OPTIONS = {
  host: { type: text('name'), aliases: ['hostname'], help: '' },
  port: { type: integer('port', 1, LIMITS.port), help: '' },
  password: { type: text('password'), help: '' },
  passwordfile: { type: text('path'), help: '' },
  maxdowntime: { type: integer('ms', 1, MAX_DOWNTIME_MS), help: '' },
  'with-storage': { type: flag, help: '' },
};

const teleportRequest: ValueType<() => Promise<TeleportRequest>> = {
  syntax:
    '--host <name> --port <port> [--password <password> | --passwordfile <path>|stdin] [--maxdowntime <ms>] [--with-storage]',
  read(words) {
    const { options, operands } = parseOptions(words.rest(), TELEPORT_OPTIONS);
    checkNoneLeft(operands);
    const { password, passwordfile, maxdowntime: maxDowntimeMs = DEFAULT_DOWNTIME_MS } = options;
    if (password !== undefined && passwordfile !== undefined)
      throw new UsageError('Give --password or --passwordfile, not both');
    const [host, port] = [
      required(options.host, '--host').replace(/^\[(.*)\]$/, '$1'),
      required(options.port, '--port'),
    ];
    return async () => ({
      host,
      port,
      maxDowntimeMs,
      withStorage: options['with-storage'] ?? false,
      password: passwordfile === undefined ? (password ?? '') : await readPassword(passwordfile),
    });
  },
};

/** A guest that its runner has left halfway may be standing still, and a new runner puts that right. */
async function recover(machine: Machine, error: unknown): Promise<never> {
  if (!(error instanceof NoRunner) || guestProcessId(machine) === undefined) throw error;
  const { notices } = await startDetached(machine);
  const outcome = `The runner ended. A new one has taken over, and the guest is ${readState(machine).state} here.`;
  throw new UserError([outcome, ...notices].join('\n'));
}

async function teleport(machine: Machine, prepare: () => Promise<TeleportRequest>): Promise<void> {
  const request = await prepare();
  await withRunner(machine, () => askRunner(machine, 'status'));
  process.once('SIGINT', () => void askRunner(machine, 'cancelTeleport').catch(ignore));
  const { totalMs, downtimeMs } = await Progress.during((show): Promise<TeleportReport> => {
    const poll = (): unknown => askRunner(machine, 'status').then(({ progress = 0 }) => show(progress), ignore);
    const timer = setInterval(poll, PROGRESS_MS);
    return askRunner(machine, 'teleport', request).finally(() => clearInterval(timer));
  }).catch((error: unknown) => recover(machine, error));
  print(`Teleported in ${(totalMs / 1000).toFixed(1)} s, with a downtime of ${downtimeMs} ms.`);
}

export const POWER_ACTIONS = {
  pause: action(flag, 'Freezes the guest.', (machine) => askRunner(machine, 'pause')),
  resume: action(flag, 'Lets a paused guest run.', (machine) => askRunner(machine, 'resume')),
  reset: action(flag, 'Presses the reset button.', (machine) => askRunner(machine, 'reset')),
  poweroff: action(flag, 'Pulls the plug, and returns once the machine is free.', powerOff),
  acpipowerbutton: action(flag, 'Asks the guest to shut down.', (machine) => askRunner(machine, 'pressPowerButton')),
  acpisleepbutton: action(flag, "Refused: QEMU's machines have no such button.", () => {
    throw new UserError(
      "QEMU's machines have no sleep button; use 'savestate' or 'pause', or suspend from within the guest",
    );
  }),
  savestate: action(flag, 'Writes the guest to a file and stops it. `startvm` brings it back.', (machine) =>
    withRunner(machine, () => askRunner(machine, 'saveState')),
  ),
  teleport: action(
    teleportRequest,
    'Moves the guest and its viewers to a machine that waits for them. Ctrl-C cancels.',
    teleport,
  ),
};
