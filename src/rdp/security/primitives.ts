/** The old ciphers and hashes that RDP's security layers are made of. */
import { createHash, createHmac, timingSafeEqual } from 'node:crypto';

type Part = Uint8Array | string;

export function digest(algorithm: 'md5' | 'sha1' | 'sha256', ...parts: Part[]): Buffer {
  return parts.reduce((hash, part) => hash.update(part), createHash(algorithm)).digest();
}

export function hmacMd5(key: Uint8Array, ...parts: Part[]): Buffer {
  return parts.reduce((hash, part) => hash.update(part), createHmac('md5', key)).digest();
}

export function sameSecret(a: Buffer, b: Buffer): boolean {
  return a.length === b.length && timingSafeEqual(a, b);
}

/** Node's OpenSSL no longer has it. */
export class Rc4 {
  readonly #state = Uint8Array.from({ length: 256 }, (_, index) => index);
  #i = 0;
  #j = 0;

  constructor(key: Uint8Array) {
    const state = this.#state;
    for (let i = 0, j = 0; i < state.length; i++) {
      j = (j + state[i]! + key[i % key.length]!) & 0xff;
      [state[i], state[j]] = [state[j]!, state[i]!];
    }
  }

  /** Encrypts, or decrypts. */
  apply(data: Uint8Array): Buffer {
    const state = this.#state;
    const result = Buffer.allocUnsafe(data.length);
    let [i, j] = [this.#i, this.#j];
    for (let at = 0; at < data.length; at++) {
      i = (i + 1) & 0xff;
      const first = state[i]!;
      j = (j + first) & 0xff;
      state[i] = state[j]!;
      state[j] = first;
      result[at] = data[at]! ^ state[(first + state[i]!) & 0xff]!;
    }
    [this.#i, this.#j] = [i, j];
    return result;
  }
}
