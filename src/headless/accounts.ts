/** The host's users, for root to act as each of them. */
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import { hasCode } from '../base/errors.js';
import { programPath } from './programs.js';

export interface Account {
  readonly name: string;
  readonly uid: number;
  readonly gid: number;
  readonly home: string;
}

/** With no names, all that the system lists. */
export async function lookUpAccounts(...names: string[]): Promise<Account[]> {
  const { stdout } = await promisify(execFile)('getent', ['passwd', '--', ...names], { maxBuffer: Infinity }).catch(
    (error: unknown) => {
      if (hasCode(error, 'ENOENT')) throw error;
      return error as { stdout: string }; // It fails if any one name is unknown.
    },
  );
  return stdout
    .split('\n')
    .filter(Boolean)
    .map((line) => line.split(':'))
    .map(([name = '', , uid, gid, , home = '']) => ({ name, uid: Number(uid), gid: Number(gid), home }));
}

/** Runs `headbox` with the user's own groups and a fresh environment, and tells whether it succeeded. */
export async function runAs({ uid, gid }: Account, words: readonly string[]): Promise<boolean> {
  const identity = [`--reuid=${uid}`, `--regid=${gid}`, '--init-groups', '--reset-env'];
  const child = spawn('setpriv', [...identity, process.execPath, programPath('headbox'), ...words], {
    cwd: '/',
    stdio: ['ignore', 'inherit', 'inherit'],
  });
  const [code] = (await once(child, 'exit')) as [number | null];
  return code === 0;
}
