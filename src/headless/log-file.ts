import { closeSync, existsSync, openSync, renameSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { type Logger, pino } from 'pino';
import { makePrivateDirectory, PRIVATE_FILE } from '../base/files.js';

const MAX_FILE_BYTES = 8 * 1024 * 1024;
const OLD_FILES_KEPT = 3;

/** A log that starts a new file when opened and when full. Writes are immediate, so that a crash loses nothing. */
export class RotatingFile {
  #descriptor: number;
  #bytes = 0;

  constructor(
    private readonly path: string,
    private readonly maxBytes = MAX_FILE_BYTES,
  ) {
    this.#descriptor = this.#rotate();
  }

  write(line: string): void {
    try {
      if (this.maxBytes < this.#bytes + Buffer.byteLength(line)) {
        const full = this.#descriptor;
        this.#descriptor = this.#rotate();
        closeSync(full);
      }
      this.#bytes += writeSync(this.#descriptor, line);
    } catch {
      // A full disk costs log lines, not the console.
    }
  }

  #rotate(): number {
    for (let age = OLD_FILES_KEPT; 0 < age; age--) {
      const younger = age === 1 ? this.path : `${this.path}.${age - 1}`;
      if (existsSync(younger)) renameSync(younger, `${this.path}.${age}`);
    }
    this.#bytes = 0;
    return openSync(this.path, 'a', PRIVATE_FILE);
  }
}

export function openLog(directory: string): Logger {
  makePrivateDirectory(directory);
  const level = process.env.HEADBOX_LOG_LEVEL ?? 'info';
  const options = { level, base: { pid: process.pid }, timestamp: pino.stdTimeFunctions.isoTime };
  return pino(options, new RotatingFile(join(directory, 'headbox.log')));
}
