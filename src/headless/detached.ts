/** Starting and stopping a machine from outside its runner. */
import { spawn } from 'node:child_process';
import { deferred } from '../base/async.js';
import { UserError } from '../base/errors.js';
import { homeDirectory } from '../machine/paths.js';
import type { Machine } from '../machine/registry.js';
import { guestProcessId } from '../machine/state.js';
import { askRunner, NoRunner } from './control.js';
import { programPath } from './programs.js';
import type { StartReport } from './runner.js';

/** What a runner that was started from here sends back. */
export type StartOutcome = { readonly report: StartReport } | { readonly error: string };

/** Starts a runner that outlives this process, and resolves once it listens. */
export async function startDetached({ settings, paths }: Machine): Promise<StartReport> {
  const child = spawn(process.execPath, [programPath('headbox-headless'), '--startvm', settings.uuid], {
    cwd: '/',
    env: { ...process.env, HEADBOX_HOME: homeDirectory(), NOTIFY_SOCKET: undefined },
    detached: true,
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  });
  const outcome = deferred<StartOutcome>();
  child.once('message', outcome.resolve).once('error', outcome.reject);
  child.once('disconnect', () => outcome.resolve({ error: `The runner ended unexpectedly; see '${paths.logs}'` }));
  const result = await outcome.promise;
  if (child.connected) child.disconnect();
  child.unref();
  if ('error' in result) throw new UserError(result.error);
  return result.report;
}

/** Turns a missing runner into words for the user. */
export function explainNoRunner(machine: Machine): UserError {
  const { name } = machine.settings;
  if (guestProcessId(machine) === undefined) return new UserError(`Machine '${name}' is not currently running.`);
  return new UserError(`Machine '${name}' is running, but its runner has ended; 'headbox startvm' attaches a new one`);
}

/** Asks a machine's runner, and first attaches a new one if the guest has outlived the last. */
export async function withRunner<Result>(machine: Machine, ask: () => Promise<Result>): Promise<Result> {
  try {
    return await ask();
  } catch (error) {
    if (!(error instanceof NoRunner)) throw error;
    if (guestProcessId(machine) === undefined) throw explainNoRunner(machine);
    await startDetached(machine);
    return ask();
  }
}

/** Works on a guest that has lost its runner, too. */
export async function powerOff(machine: Machine): Promise<void> {
  try {
    await askRunner(machine, 'powerOff');
  } catch (error) {
    if (!(error instanceof NoRunner)) throw error;
    if (guestProcessId(machine) === undefined) throw explainNoRunner(machine);
    const { terminateQemu } = await import('../emulator/process.js');
    await terminateQemu(machine);
  }
}
