import { closeSync, openSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { UserError } from './errors.js';
import { PRIVATE_FILE } from './files.js';

const RETRY_MS = 5;
const PATIENCE_MS = 30_000;

/** A lock that the kernel drops when its holder dies, so that none is ever stale. */
export interface FileLock {
  release(): void;
}

export async function tryLock(path: string): Promise<FileLock | undefined> {
  // Commands that only read never load the native binding.
  const { tryLockDescriptor } = await import('./libc.js');
  const descriptor = openSync(path, 'a', PRIVATE_FILE);
  if (tryLockDescriptor(descriptor)) return { release: () => closeSync(descriptor) };
  closeSync(descriptor);
  return undefined;
}

/** Runs `work` while holding the lock, waiting for it without blocking the event loop. */
export async function withLock<Result>(path: string, work: () => Result | Promise<Result>): Promise<Result> {
  const deadline = performance.now() + PATIENCE_MS;
  let lock: FileLock | undefined;
  while (!(lock = await tryLock(path))) {
    if (deadline < performance.now()) {
      throw new UserError(`Another headbox command has held '${path}' for ${PATIENCE_MS / 1000} s; end it and retry`);
    }
    await delay(RETRY_MS);
  }
  try {
    return await work();
  } finally {
    lock.release();
  }
}
