/** A disk image behind qemu-nbd, on a socket in the run directory. It outlives the runner, and ends with its one client. */
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { processOf, terminate } from '../base/processes.js';
import type { Machine } from '../machine/registry.js';
import type { ImageFile } from './images.js';
import { QEMU_NBD, runProgram } from './programs.js';

export class DiskServer {
  readonly socketName: string;
  readonly #pidFile: string;

  constructor(
    private readonly machine: Machine,
    id: string,
  ) {
    this.socketName = `${id}.nbd`;
    this.#pidFile = join(machine.paths.run, `${id}.pid`);
  }

  /** Resolves once it listens. */
  async start({ path, format }: ImageFile, ...options: string[]): Promise<void> {
    const { run } = this.machine.paths;
    await this.stop();
    rmSync(join(run, this.socketName), { force: true });
    // It takes only an absolute name, and that has to be short.
    const socket = `--socket=/proc/self/cwd/${this.socketName}`;
    await runProgram(QEMU_NBD, ['--fork', '--pid-file', this.#pidFile, socket, '-f', format, ...options, path], run);
  }

  /** Resolves once the image is closed. */
  async stop(): Promise<void> {
    await terminate(processOf(this.#pidFile, this.#pidFile));
  }
}
