import { scrypt } from 'node:crypto';
import { TaskQueue } from '../base/async.js';
import type { StoredUser } from './user-schema.js';

const MAX_MEMORY_BYTES = 256 * 1024 * 1024;
const KEY_BYTES = 32;

/** One at a time, since the thread pool also compresses the viewers' pictures. */
const derivations = new TaskQueue();

export function deriveKey(password: string, { N, r, p, salt }: Omit<StoredUser['scrypt'], 'hash'>): Promise<Buffer> {
  const options = { N, r, p, maxmem: MAX_MEMORY_BYTES };
  return derivations.run(
    () =>
      new Promise<Buffer>((resolve, reject) =>
        scrypt(password, Buffer.from(salt, 'hex'), KEY_BYTES, options, (error, key) =>
          error ? reject(error) : resolve(key),
        ),
      ),
  );
}
