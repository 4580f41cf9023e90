/** The host's users, for root to act as each of them. */
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { statSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';
import { hasCode } from '../base/errors.js';
import { type AutostartAction, listAutostartUsers } from '../machine/autostart-database.js';
import { defaultHomeDirectory } from '../machine/paths.js';
import { readRegistry } from '../machine/registry.js';
import { programPath } from './programs.js';

/** getent(1)'s exit code when one of the names is unknown. It prints the others even so. */
const SOME_NOT_FOUND = '2';

export interface Account {
  readonly name: string;
  readonly uid: number;
  readonly gid: number;
  readonly home: string;
}

/** With no names, all that the system lists. */
async function lookUpAccounts(...names: string[]): Promise<Account[]> {
  const { stdout } = await promisify(execFile)('getent', ['passwd', '--', ...names], { maxBuffer: Infinity }).catch(
    (error: unknown) => {
      if (hasCode(error, SOME_NOT_FOUND)) return error as { stdout: string };
      throw error;
    },
  );
  return stdout
    .split('\n')
    .filter(Boolean)
    .map((line) => line.split(':'))
    .map(([name = '', , uid, gid, , home = '']) => ({ name, uid: Number(uid), gid: Number(gid), home }));
}

/** System accounts share homes, so it is the owner that counts. */
function ownsHeadboxHome({ uid, home }: Account): boolean {
  try {
    return statSync(defaultHomeDirectory(home)).uid === uid;
  } catch {
    return false;
  }
}

async function accountsIn(database: string, action: AutostartAction): Promise<Account[]> {
  const listed = listAutostartUsers(database, action);
  const accounts = listed.length === 0 ? [] : await lookUpAccounts(...listed.map(({ name }) => name));
  return accounts.filter((account) => listed.some(({ name, uid }) => name === account.name && uid === account.uid));
}

/** Those in the caller's autostart database, or with none those who have used headbox. */
export async function accountsWithMachines(action: AutostartAction): Promise<Account[]> {
  const database = readRegistry().autostartDatabase;
  const accounts =
    database === undefined ? (await lookUpAccounts()).filter(ownsHeadboxHome) : await accountsIn(database, action);
  return accounts.filter((account, index) => accounts.findIndex(({ uid }) => uid === account.uid) === index);
}

export interface Errand {
  readonly words: readonly string[];
  /** Is passed on as SIGTERM. */
  readonly interruption: AbortSignal;
  readonly onLine: (stream: 'stdout' | 'stderr', line: string) => void;
}

/**
 * Runs `headbox` with the user's own groups and a fresh environment, and tells whether it succeeded.
 * The user gets neither root's terminal nor its open files.
 */
export async function runAs({ uid, gid }: Account, { words, interruption, onLine }: Errand): Promise<boolean> {
  const identity = [`--reuid=${uid}`, `--regid=${gid}`, '--init-groups', '--reset-env'];
  const child = spawn('setpriv', [...identity, process.execPath, programPath('headbox'), ...words], {
    cwd: '/',
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  interruption.addEventListener('abort', () => child.kill());
  for (const stream of ['stdout', 'stderr'] as const)
    createInterface({ input: child[stream] }).on('line', (line) => onLine(stream, line));
  const [code] = (await once(child, 'close')) as [number | null];
  return code === 0;
}
