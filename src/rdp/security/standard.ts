/** Standard RDP Security, with 128-bit RC4 in both directions (MS-RDPBCGR 5.3). */
import { randomBytes } from 'node:crypto';
import { ProtocolError, Reader } from '../../wire/reader.js';
import { Writer } from '../../wire/writer.js';
import { digest, Rc4, sameSecret } from './primitives.js';
import type { ServerKey } from './server-key.js';

export const RANDOM_BYTES = 32;
export const ENCRYPTION_128_BIT = 0x02;
const ENCRYPTION_LEVEL_HIGH = 3;

const KEY_BYTES = 16;
const PRE_MASTER_HALF_BYTES = 24;
const SIGNATURE_BYTES = 8;
const PACKETS_PER_KEY = 4096;
const INNER_PAD = Buffer.alloc(40, 0x36);
const OUTER_PAD = Buffer.alloc(48, 0x5c);

function nestedHash(key: Buffer, ...parts: Buffer[]): Buffer {
  return digest('md5', key, OUTER_PAD, digest('sha1', key, INNER_PAD, ...parts));
}

function u32(value: number): Buffer {
  return new Writer(4).u32le(value).finish();
}

/** The cipher of one direction, whose key is replaced at intervals (5.3.7.1). */
class Direction {
  packets = 0;
  #key: Buffer;
  #cipher: Rc4;

  constructor(private readonly firstKey: Buffer) {
    this.#cipher = new Rc4((this.#key = firstKey));
  }

  apply(data: Buffer): Buffer {
    if (0 < this.packets && this.packets % PACKETS_PER_KEY === 0) {
      const temporary = nestedHash(this.firstKey, this.#key);
      this.#cipher = new Rc4((this.#key = new Rc4(temporary).apply(temporary)));
    }
    this.packets++;
    return this.#cipher.apply(data);
  }
}

export class SessionCipher {
  readonly #macKey: Buffer;
  readonly #outgoing: Direction;
  readonly #incoming: Direction;

  /** 5.3.5.1. */
  constructor(
    readonly clientRandom: Buffer,
    serverRandom: Buffer,
  ) {
    const expand = (secret: Buffer, salts: string[]): Buffer =>
      Buffer.concat(
        salts.map((salt) => digest('md5', secret, digest('sha1', salt, secret, clientRandom, serverRandom))),
      );
    const preMaster = Buffer.concat(
      [clientRandom, serverRandom].map((half) => half.subarray(0, PRE_MASTER_HALF_BYTES)),
    );
    const keys = new Reader(expand(expand(preMaster, ['A', 'BB', 'CCC']), ['X', 'YY', 'ZZZ']), 'the session keys');
    this.#macKey = keys.bytes(KEY_BYTES);
    this.#outgoing = new Direction(digest('md5', keys.bytes(KEY_BYTES), clientRandom, serverRandom));
    this.#incoming = new Direction(digest('md5', keys.bytes(KEY_BYTES), clientRandom, serverRandom));
  }

  /** Gives the signature, then the encrypted data. */
  seal(data: Buffer): Buffer {
    return Buffer.concat([this.#sign(data), this.#outgoing.apply(data)]);
  }

  /** @param isSalted whether the signature covers the packet's number too (5.3.6.1.1) */
  open(sealed: Reader, isSalted: boolean): Reader {
    const signature = sealed.bytes(SIGNATURE_BYTES);
    const salt = isSalted ? [u32(this.#incoming.packets)] : [];
    const data = this.#incoming.apply(sealed.rest());
    if (!sameSecret(signature, this.#sign(data, ...salt))) throw new ProtocolError('a PDU has a wrong signature');
    return new Reader(data, 'a PDU');
  }

  #sign(data: Buffer, ...salt: Buffer[]): Buffer {
    return nestedHash(this.#macKey, u32(data.length), data, ...salt).subarray(0, SIGNATURE_BYTES);
  }
}

export class KeyExchange {
  readonly #serverRandom = randomBytes(RANDOM_BYTES);

  constructor(private readonly key: ServerKey) {}

  /** The body of the Server Security Data block (2.2.1.4.3). */
  offer(): Buffer {
    const { certificate } = this.key;
    const writer = new Writer().u32le(ENCRYPTION_128_BIT).u32le(ENCRYPTION_LEVEL_HIGH);
    return writer.u32le(RANDOM_BYTES).u32le(certificate.length).bytes(this.#serverRandom).bytes(certificate).finish();
  }

  /** Takes the Security Exchange PDU, after its header (2.2.1.10.1). */
  finish(exchange: Reader): SessionCipher {
    const clientRandom = this.key.decrypt(exchange.bytes(exchange.u32le())).subarray(0, RANDOM_BYTES);
    return new SessionCipher(clientRandom, this.#serverRandom);
  }
}
