import { closeSync, writeSync } from 'node:fs';
import { Pump } from '../base/async.js';
import { messageOf, UserError } from '../base/errors.js';
import { connectUnixSocket } from '../base/libc.js';
import { qemuLogFile } from '../emulator/process.js';
import type { Runner } from './runner.js';

/** As in VBoxHeadless. Left to Node, SIGUSR1 would open a debugger's port to all users of the host. */
const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGUSR1'] as const;

/** sd_notify(3). */
function tellSystemdReady(socket: string): void {
  const descriptor = connectUnixSocket(socket, 'datagram');
  writeSync(descriptor, 'READY=1');
  closeSync(descriptor);
}

/**
 * Gives this process over to a runner until its machine ends.
 * @param stop answers a signal, even an early one. If it fails, the machine runs on
 */
export async function runInForeground(
  start: () => Promise<Runner>,
  stop: (runner: Runner) => Promise<void>,
): Promise<void> {
  const { NOTIFY_SOCKET } = process.env;
  delete process.env.NOTIFY_SOCKET;
  const stopper = new Pump(async () => {
    const runner = await starting;
    runner.log.info({}, 'stopping on a signal');
    await stop(runner).catch((error: unknown) => {
      runner.log.error({ reason: messageOf(error) }, 'cannot stop');
      process.stderr.write(
        `${messageOf(error)}\n'headbox controlvm ${runner.machine.settings.uuid} poweroff' ends it.\n`,
      );
    });
  });
  for (const signal of STOP_SIGNALS) process.on(signal, () => stopper.wake());

  const starting = start();
  const runner = await starting;
  process.on('uncaughtExceptionMonitor', (err) => runner.log.fatal({ err }, 'the runner failed; the guest runs on'));
  try {
    if (NOTIFY_SOCKET) tellSystemdReady(NOTIFY_SOCKET);
  } catch (err) {
    runner.log.warn({ err }, 'cannot notify systemd');
  }
  if ((await runner.finished) === 'aborted') {
    throw new UserError(`The machine was aborted: QEMU ended unexpectedly. See '${qemuLogFile(runner.machine)}'`);
  }
}
