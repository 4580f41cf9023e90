import { deferred, ignore } from '../base/async.js';
import { UserError } from '../base/errors.js';
import { qemuLogFile } from '../emulator/process.js';
import type { Runner } from './runner.js';

const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Gives this process over to a runner until its machine ends. A signal, even an early one, powers the machine off. */
export async function runInForeground(start: () => Promise<Runner>): Promise<void> {
  const signalled = deferred<string>();
  for (const signal of STOP_SIGNALS) process.on(signal, signalled.resolve);
  // A terminal or a pipe that has gone is no reason to drop the viewers.
  for (const output of [process.stdout, process.stderr]) output.on('error', ignore);

  const runner = await start();
  process.on('uncaughtExceptionMonitor', (err) => runner.log.fatal({ err }, 'the runner failed; the guest runs on'));
  void signalled.promise.then((signal) => {
    runner.log.info({ signal }, 'powering off');
    return runner.powerOff();
  });
  if ((await runner.finished) === 'aborted') {
    throw new UserError(`The machine was aborted: QEMU ended unexpectedly. See '${qemuLogFile(runner.machine)}'`);
  }
}
