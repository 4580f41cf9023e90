/** Internal networks. Each is a small process of its own, so that it needs no privilege and outlives any one runner. */
import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { UserError } from '../../base/errors.js';
import { SocketDirectory } from '../../base/files.js';
import { withLock } from '../../base/lock.js';
import { homeDirectory } from '../../machine/paths.js';

const SWITCH_PROGRAM = fileURLToPath(new URL('./switch.js', import.meta.url));
const NAME_DIGITS = 24;

/** Beside the machines' run directories. */
export function switchSocketName(network: string): string {
  return `intnet-${createHash('sha256').update(network).digest('hex').slice(0, NAME_DIGITS)}`;
}

/** A switch greets nobody, but a call makes it stay for a while. */
async function answers(folder: string, name: string): Promise<boolean> {
  const directory = new SocketDirectory(folder);
  const socket = connect(directory.pathOf(name));
  try {
    await once(socket.end().resume(), 'end');
    return true;
  } catch {
    return false;
  } finally {
    directory.close();
  }
}

export async function ensureSwitch(network: string): Promise<void> {
  const [cwd, name] = [join(homeDirectory(), 'run'), switchSocketName(network)];
  await withLock(join(cwd, 'intnet.lock'), async () => {
    if (await answers(cwd, name)) return;
    const child = spawn(process.execPath, [SWITCH_PROGRAM, name], {
      cwd,
      detached: true,
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    });
    await once(child, 'disconnect');
    child.unref();
    if (!(await answers(cwd, name)))
      throw new UserError(`The internal network '${network}' did not start; check '${cwd}'`);
  });
}
