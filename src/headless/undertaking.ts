/** Work that makes files, and takes them away again if it fails or is interrupted. */
import { closeSync, existsSync, mkdirSync, mkdtempSync, openSync, rmdirSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { hasCode, UserError } from '../base/errors.js';
import { PRIVATE_FILE } from '../base/files.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
const PRIVATE_FOLDER = 0o700;

export class Undertaking {
  readonly #interruption = new AbortController();
  readonly #files: string[] = [];
  readonly #folders: string[] = [];
  readonly #scratches: string[] = [];

  static async run<Result>(work: (undertaking: Undertaking) => Promise<Result>): Promise<Result> {
    const undertaking = new Undertaking();
    const interrupt = (): void => undertaking.#interruption.abort();
    for (const signal of SIGNALS) process.on(signal, interrupt);
    try {
      const result = await work(undertaking);
      undertaking.#removeScratches();
      return result;
    } catch (error) {
      undertaking.#undo();
      throw undertaking.signal.aborted ? new UserError('Interrupted; nothing was kept') : error;
    } finally {
      for (const signal of SIGNALS) process.off(signal, interrupt);
    }
  }

  get signal(): AbortSignal {
    return this.#interruption.signal;
  }

  /** Creates an empty private file, and never replaces one. */
  readonly claim = (path: string): void => {
    this.#makeFolder(dirname(path), PRIVATE_FOLDER);
    try {
      closeSync(openSync(path, 'wx', PRIVATE_FILE));
    } catch (error) {
      throw hasCode(error, 'EEXIST')
        ? new UserError(`'${path}' already exists; remove it or choose another name`)
        : error;
    }
    this.#files.push(path);
  };

  /** A folder that goes when the work ends, however it ends. */
  scratchIn(parent: string): string {
    this.#makeFolder(parent, PRIVATE_FOLDER);
    const scratch = mkdtempSync(join(parent, '.headbox-'));
    this.#scratches.push(scratch);
    return scratch;
  }

  #makeFolder(path: string, mode?: number): void {
    if (existsSync(path)) return;
    this.#makeFolder(dirname(path));
    if (mkdirSync(path, { recursive: true, mode }) !== undefined) this.#folders.unshift(path);
  }

  #removeScratches(): void {
    for (const scratch of this.#scratches) rmSync(scratch, { recursive: true, force: true });
  }

  #undo(): void {
    this.#removeScratches();
    for (const file of this.#files) rmSync(file, { force: true });
    for (const folder of this.#folders) {
      try {
        rmdirSync(folder);
      } catch (error) {
        // Another command has put something there meanwhile.
        if (!hasCode(error, 'ENOTEMPTY', 'ENOENT')) throw error;
      }
    }
  }
}
