/** Processes that need not be our children, known by the files that they write their numbers to. */
import { readFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { hasCode } from './errors.js';
import { readTextIfPresent } from './files.js';

/** Short, since a teleported guest stands still while a disk's server exits. */
const RETRY_MS = 2;
const EXIT_PATIENCE_MS = 30_000;

/** Empty for a process that has ended. */
export function commandLineOf(pid: number): string[] {
  try {
    return readFileSync(`/proc/${pid}/cmdline`, 'utf8').split('\0');
  } catch {
    return [];
  }
}

/** The process of a pid file, if it is alive. A stale number may be anyone's, so its command line must have `sign`. */
export function processOf(pidFile: string, sign: string): number | undefined {
  const pid = Number.parseInt(readTextIfPresent(pidFile) ?? '');
  return commandLineOf(pid).includes(sign) ? pid : undefined;
}

/** Whether the process has closed its files. Its sockets go first, so their closing does not show that. */
function isGone(pid: number): boolean {
  try {
    return /^State:\s+Z.*^Threads:\s+1$/ms.test(readFileSync(`/proc/${pid}/status`, 'utf8'));
  } catch {
    return true;
  }
}

/** Waits until a process has let go of its files. One that hangs is killed. */
export async function waitForExit(pid: number): Promise<void> {
  const deadline = performance.now() + EXIT_PATIENCE_MS;
  while (!isGone(pid)) {
    if (deadline < performance.now()) return void process.kill(pid, 'SIGKILL');
    await delay(RETRY_MS);
  }
}

export async function terminate(pid: number | undefined): Promise<void> {
  if (pid === undefined) return;
  try {
    process.kill(pid, 'SIGTERM');
  } catch (error) {
    if (!hasCode(error, 'ESRCH')) throw error;
  }
  await waitForExit(pid);
}
