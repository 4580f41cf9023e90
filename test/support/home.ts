import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ROOT } from '../../scripts/process.js';
import { Program } from './program.ts';

/** Servers take the first free port of these, so tests that run side by side never collide. */
export const TEST_PORTS = '23000-23999';

/** A `HEADBOX_HOME` of a test's own, and the built commands run in it. */
export class Home {
  readonly path = mkdtempSync(join(tmpdir(), 'headbox-test-'));
  readonly env: NodeJS.ProcessEnv;
  /** Words before each command, such as those that enter a namespace. */
  prefix: string[] = [];

  constructor(env: NodeJS.ProcessEnv = {}) {
    // Extra certificates are read by every Node process at its start, which takes longer than most commands.
    this.env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined, HEADBOX_HOME: this.path, ...env };
  }

  file(name: string) {
    return join(this.path, name);
  }

  spawn(command: 'headbox' | 'headbox-headless', words: string[], input?: string) {
    const options = { env: this.env, cwd: this.path, input };
    const [program, ...parameters] = [...this.prefix, process.execPath, join(ROOT, 'bin', `${command}.js`), ...words];
    return new Program(program, parameters, options);
  }

  /** Runs a command that may fail. */
  attempt(...words: string[]) {
    return this.spawn('headbox', words).result();
  }

  headbox(...words: string[]) {
    return this.spawn('headbox', words).succeeds();
  }

  async info(machine: string): Promise<Record<string, string>> {
    const lines = (await this.headbox('showvminfo', machine, '--machinereadable')).trim().split('\n');
    const unquoted = (text: string) => (text.startsWith('"') ? JSON.parse(text) : text);
    return Object.fromEntries(lines.map((line) => /^(.*?)=(.*)$/.exec(line)!.slice(1).map(unquoted)));
  }

  async remove() {
    const running = await this.attempt('list', 'runningvms');
    for (const uuid of running.stdout.match(/\{[^{]*\}$/gm) ?? []) await this.attempt('controlvm', uuid, 'poweroff');
    rmSync(this.path, { recursive: true, force: true });
  }
}
