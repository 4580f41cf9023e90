import * as fs from 'node:fs';
import { dirname } from 'node:path';
import { hasCode, UserError } from './errors.js';

export const PRIVATE_FILE = 0o600;
const PRIVATE_DIRECTORY = 0o700;
const MAX_TEXT_FILE_BYTES = 16 * 1024 * 1024;

export function makePrivateDirectory(path: string): void {
  fs.mkdirSync(path, { recursive: true, mode: PRIVATE_DIRECTORY });
}

/** Decodes text as editors save it: UTF-8, or whatever a byte-order mark says. */
export function decodeText(bytes: Buffer): string {
  const mark = bytes.subarray(0, 2).toString('hex');
  const encoding = mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8';
  return new TextDecoder(encoding, { fatal: true }).decode(bytes);
}

/** Reads a text file, or gives `undefined` if there is none. */
export function readTextIfPresent(path: string): string | undefined {
  try {
    if (fs.statSync(path).size > MAX_TEXT_FILE_BYTES) {
      throw new UserError(`'${path}' is larger than ${MAX_TEXT_FILE_BYTES} bytes; check that it is the right file`);
    }
    return decodeText(fs.readFileSync(path));
  } catch (error) {
    if (hasCode(error, 'ENOENT', 'ESRCH')) return undefined;
    if (hasCode(error, 'ERR_ENCODING_INVALID_ENCODED_DATA')) {
      throw new UserError(`'${path}' is not UTF-8 or UTF-16 text; save it as UTF-8`);
    }
    throw error;
  }
}

/**
 * Replaces a private file so that a kill or a power cut at any moment leaves the old content or the new.
 * The caller holds a lock that makes it the only writer, so the draft's name is fixed and drafts cannot pile up.
 */
export function writeFileAtomically(path: string, content: string | Uint8Array): void {
  const draft = `${path}.draft`;
  fs.rmSync(draft, { force: true });
  fs.writeFileSync(draft, content, { flag: 'wx', mode: PRIVATE_FILE, flush: true });
  renameDurably(draft, path);
}

/** Once this returns, the new name outlasts a power cut. */
export function renameDurably(from: string, to: string): void {
  fs.renameSync(from, to);
  syncToDisk(dirname(to));
}

export function removeDurably(path: string): void {
  fs.rmSync(path, { force: true });
  syncToDisk(dirname(path));
}

export function syncToDisk(path: string): void {
  const descriptor = fs.openSync(path, 'r');
  try {
    fs.fsyncSync(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

/**
 * A directory held open so that its sockets have short names: a socket's path holds 107 bytes, and homes are long.
 */
export class SocketDirectory {
  readonly #descriptor: number;

  constructor(path: string) {
    this.#descriptor = fs.openSync(path, 'r');
  }

  pathOf(name: string): string {
    return `/proc/self/fd/${this.#descriptor}/${name}`;
  }

  close(): void {
    fs.closeSync(this.#descriptor);
  }
}

export function isBlockDevice(path: string): boolean {
  return fs.statSync(path, { throwIfNoEntry: false })?.isBlockDevice() === true;
}
