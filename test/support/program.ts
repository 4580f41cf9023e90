import assert from 'node:assert/strict';
import { type ChildProcess, spawn, type SpawnOptions } from 'node:child_process';
import { Changes } from './changes.ts';

/** A process that a test has started, and what it has printed so far. */
export class Program {
  readonly child: ChildProcess;
  /** Gives the exit code, or the signal's name. */
  readonly exited: Promise<number | string>;
  stdout = '';
  stderr = '';
  readonly #changes = new Changes();

  /** With an `input` of null, the test writes it. */
  constructor(
    command: string,
    parameters: string[],
    options: SpawnOptions & { input?: string | null; encoding?: BufferEncoding } = {},
  ) {
    this.child = spawn(command, parameters, options);
    for (const name of ['stdout', 'stderr'] as const) {
      this.child[name]?.setEncoding(options.encoding ?? 'utf8').on('data', (text) => {
        this[name] += text;
        this.#changes.notify();
      });
    }
    this.child.stdin?.on('error', () => {});
    if (options.input !== null) this.child.stdin?.end(options.input);
    this.exited = new Promise((resolve, reject) => {
      this.child.once('close', (code, signal) => resolve(code ?? signal!)).once('error', reject);
    });
  }

  get output() {
    return this.stdout + this.stderr;
  }

  prints(pattern: RegExp) {
    return this.#changes.until(() => pattern.exec(this.output) ?? assert.fail(`no ${pattern} in:\n${this.output}`));
  }

  async result() {
    return { code: await this.exited, stdout: this.stdout, stderr: this.stderr };
  }

  /** Gives the output of a program that has to succeed. */
  async succeeds() {
    assert.equal(await this.exited, 0, `${this.child.spawnargs.join(' ')} failed:\n${this.output}`);
    return this.stdout;
  }

  stop(signal: NodeJS.Signals = 'SIGKILL') {
    this.child.kill(signal);
    return this.exited;
  }
}
