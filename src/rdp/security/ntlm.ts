/** The server's side of NTLMv2: checking the client's answer (MS-NLMP 3.3.2), and sealing messages (3.4). */
import { Writer } from '../../wire/writer.js';
import { type Authenticate, Flag, MIC } from './ntlm-messages.js';
import { digest, hmacMd5, Rc4, sameSecret } from './primitives.js';

const SIGNATURE_VERSION = 1;
const CHECKSUM_BYTES = 8;
const SIGNATURE_BYTES = 16;
const SESSION_KEY_BYTES = 16;

/** One direction of a session. */
export class Sealer {
  readonly #signingKey: Buffer;
  readonly #cipher: Rc4;
  #sequence = 0;

  constructor(
    sessionKey: Buffer,
    direction: 'client-to-server' | 'server-to-client',
    private readonly flags: number,
  ) {
    this.#signingKey = digest('md5', sessionKey, `session key to ${direction} signing key magic constant\0`);
    this.#cipher = new Rc4(digest('md5', sessionKey, `session key to ${direction} sealing key magic constant\0`));
  }

  seal(message: Buffer): Buffer {
    const encrypted = this.#cipher.apply(message);
    return Buffer.concat([this.#signature(message), encrypted]);
  }

  /** Gives nothing if the signature is wrong. */
  open(sealed: Buffer): Buffer | undefined {
    const message = this.#cipher.apply(sealed.subarray(SIGNATURE_BYTES));
    return sameSecret(this.#signature(message), sealed.subarray(0, SIGNATURE_BYTES)) ? message : undefined;
  }

  #signature(message: Buffer): Buffer {
    const sequence = new Writer().u32le(this.#sequence++).finish();
    const checksum = hmacMd5(this.#signingKey, sequence, message).subarray(0, CHECKSUM_BYTES);
    const hidden = this.flags & Flag.keyExchange ? this.#cipher.apply(checksum) : checksum;
    return new Writer().u32le(SIGNATURE_VERSION).bytes(hidden).bytes(sequence).finish();
  }
}

export interface Exchange {
  readonly flags: number;
  readonly serverChallenge: Buffer;
  readonly messages: readonly [negotiate: Buffer, challenge: Buffer, authenticate: Buffer];
  readonly answer: Authenticate;
}

/** Windows changes case one UTF-16 unit at a time, so that ß stays ß. */
function upperCase(text: string): string {
  return text.replace(/[^]/g, (unit) => (unit.toUpperCase().length === 1 ? unit.toUpperCase() : unit));
}

function hasRightMic({ messages: [negotiate, challenge, authenticate] }: Exchange, sessionKey: Buffer): boolean {
  const given = authenticate.subarray(MIC.offset, MIC.offset + MIC.bytes);
  const [before, after] = [authenticate.subarray(0, MIC.offset), authenticate.subarray(MIC.offset + MIC.bytes)];
  return sameSecret(given, hmacMd5(sessionKey, negotiate, challenge, before, Buffer.alloc(MIC.bytes), after));
}

/** Gives the session's key if the client knew this hash, and the three messages arrived as they were sent. */
export function verifyExchange(exchange: Exchange, ntHash: Buffer): Buffer | undefined {
  const { user, domain, proof, clientChallenge, hasMic, encryptedSessionKey } = exchange.answer;
  const responseKey = hmacMd5(ntHash, Buffer.from(upperCase(user) + domain, 'utf16le'));
  if (!sameSecret(proof, hmacMd5(responseKey, exchange.serverChallenge, clientChallenge))) return undefined;
  const baseKey = hmacMd5(responseKey, proof);
  const sessionKey = exchange.flags & Flag.keyExchange ? new Rc4(baseKey).apply(encryptedSessionKey) : baseKey;
  // A key cut short on the way would be known to whoever cut it.
  if (sessionKey.length !== SESSION_KEY_BYTES) return undefined;
  return !hasMic || hasRightMic(exchange, sessionKey) ? sessionKey : undefined;
}
