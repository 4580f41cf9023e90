/** What the scripts share. They are plain JavaScript with no dependencies, since they run before anything is installed. */
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));
export const CACHE = join(ROOT, '.cache');

/** A user who is not root often has the system's programs off the path. */
const PATH = [process.env.PATH, '/usr/sbin', '/sbin'].join(delimiter);

export class ScriptError extends Error {}

export function isOnPath(program) {
  return PATH.split(delimiter).some((directory) => existsSync(join(directory, program)));
}

export function run(program, parameters, { env, ...options } = {}) {
  const settings = { cwd: ROOT, stdio: 'inherit', env: { ...process.env, PATH, ...env }, ...options };
  const { status, error, stdout, stderr } = spawnSync(program, parameters, settings);
  if (status === 0) return stdout;
  throw new ScriptError(`'${[program, ...parameters].join(' ')}' failed\n${error?.message ?? stderr ?? ''}`.trim());
}

/** Gives the program's output, and shows its complaints only if it fails. */
export function outputOf(program, parameters, options = {}) {
  return run(program, parameters, { stdio: 'pipe', encoding: 'utf8', maxBuffer: Infinity, ...options });
}

/** Runs a program of the project's own npm packages. */
export function runTool(name, ...parameters) {
  run(join(ROOT, 'node_modules', '.bin', name), parameters);
}

/** Runs a script's work, and reports a failure that explains itself without a stack. */
export async function script(work) {
  try {
    await work();
  } catch (error) {
    if (!(error instanceof ScriptError)) throw error;
    console.error(error.message);
    process.exitCode = 1;
  }
}
