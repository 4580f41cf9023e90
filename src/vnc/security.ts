/** RFB's security handshake (RFC 6143, 7.1.2 to 7.2), and VeNCrypt (rfbproto). */
import { createCipheriv, randomBytes, timingSafeEqual } from 'node:crypto';
import type { Connection, LoginMethod } from '../vrde/contract.js';
import { atMost, ProtocolError } from '../wire/reader.js';
import { Writer } from '../wire/writer.js';
import { lengthPrefixed, type MinorVersion } from './handshake.js';

const Type = {
  invalid: 0,
  none: 1,
  vnc: 2,
  veNCrypt: 19,
  plain: 256,
  x509None: 260,
  x509Vnc: 261,
  x509Plain: 262,
} as const;
const Result = { ok: 0, failed: 1 } as const;
const VENCRYPT_VERSION = Buffer.from([0, 2]);
const VeNCryptAck = { versionAccepted: 0, versionRefused: 1, subtypeAccepted: 1 } as const;

export const PASSWORD_BYTES = 8;
const CHALLENGE_BYTES = 16;
const MAX_PLAIN_BYTES = 1024;

interface Offers {
  readonly types: readonly number[];
  readonly subtypes: readonly number[];
}

/** Within a transport that is private already there is no second TLS. */
function offersWithinTunnel(methods: readonly LoginMethod[]): Offers {
  return { types: [methods.length === 0 ? Type.none : Type.veNCrypt], subtypes: [Type.plain] };
}

/** Strongest first, except that with nothing to protect no client should be asked about a certificate. */
function offers(methods: readonly LoginMethod[]): Offers {
  if (methods.length === 0) return { types: [Type.none, Type.veNCrypt], subtypes: [Type.x509None] };
  const given = (method: LoginMethod, type: number): number[] => (methods.includes(method) ? [type] : []);
  return {
    types: [Type.veNCrypt, ...given('shared-password', Type.vnc)],
    subtypes: [...given('password', Type.x509Plain), ...given('shared-password', Type.x509Vnc)],
  };
}

/** DES, with the bits of each byte of the key in reverse. Node has it only as triple DES with one key three times. */
function challengeResponse(password: string, challenge: Buffer): Buffer {
  const bytes = Buffer.concat([Buffer.from(password)], PASSWORD_BYTES);
  const key = bytes.map((byte) => Number.parseInt(Array.from(byte.toString(2).padStart(8, '0')).reverse().join(''), 2));
  return createCipheriv('des-ede3', Buffer.concat([key, key, key]), null)
    .setAutoPadding(false)
    .update(challenge);
}

function chosenFrom(offered: readonly number[], choice: number): number {
  if (!offered.includes(choice)) throw new ProtocolError(`security type ${choice} was not offered`);
  return choice;
}

export class SecurityHandshake {
  encryption: 'none' | 'TLS' = 'none';
  /** The message that the client waits for, and that can therefore carry a refusal. */
  #owed: 'offer' | 'result' = 'offer';

  constructor(
    private readonly connection: Connection,
    private readonly version: MinorVersion,
    private readonly isTunnelled = false,
  ) {}

  /** Runs up to the verdict, which is `accept` or `refuse`. */
  async run(methods: readonly LoginMethod[]): Promise<void> {
    const { stream } = this.connection;
    const { types, subtypes } = (this.isTunnelled ? offersWithinTunnel : offers)(methods);
    let type: number;
    if (this.version === 3) {
      // The server chooses, and with no security no result follows; so that choice waits for the verdict.
      if (types.includes(Type.none)) return;
      if (!types.includes(Type.vnc)) {
        this.refuse('this machine needs a user name and a password; use a viewer with VeNCrypt, such as TigerVNC');
        throw new ProtocolError('RFB 3.3 has no VeNCrypt');
      }
      stream.write(new Writer().u32be((type = Type.vnc)).finish());
    } else {
      // Version 3.7 has no result after no security either, and so no other place for a refusal than this.
      if (this.version === 7 && types.includes(Type.none)) return;
      type = await this.#offer(types);
    }
    this.#owed = 'result';
    await this.#authenticate(type === Type.veNCrypt ? await this.#startVeNCrypt(subtypes) : type);
  }

  async accept(): Promise<void> {
    const { stream } = this.connection;
    if (this.#owed === 'result') stream.write(new Writer().u32be(Result.ok).finish());
    else if (this.version === 3) stream.write(new Writer().u32be(Type.none).finish());
    else await this.#offer([Type.none]);
  }

  refuse(reason: string): void {
    const writer = new Writer();
    if (this.#owed === 'result') writer.u32be(Result.failed);
    else if (this.version === 3) writer.u32be(Type.invalid);
    else writer.u8(0); // No types.
    const hasReason = this.#owed === 'offer' || this.version === 8;
    this.connection.stream.write(hasReason ? lengthPrefixed(writer, reason) : writer.finish());
  }

  async #offer(types: readonly number[]): Promise<number> {
    const { stream } = this.connection;
    stream.write(Buffer.from([types.length, ...types]));
    return chosenFrom(types, (await stream.read(1)).readUInt8());
  }

  async #startVeNCrypt(subtypes: readonly number[]): Promise<number> {
    const { stream } = this.connection;
    stream.write(VENCRYPT_VERSION);
    if (!(await stream.read(VENCRYPT_VERSION.length)).equals(VENCRYPT_VERSION)) {
      stream.write(Buffer.from([VeNCryptAck.versionRefused]));
      throw new ProtocolError('the client does not speak VeNCrypt 0.2');
    }
    const offer = new Writer().u8(VeNCryptAck.versionAccepted).u8(subtypes.length);
    for (const subtype of subtypes) offer.u32be(subtype);
    stream.write(offer.finish());
    const subtype = chosenFrom(subtypes, (await stream.read(4)).readUInt32BE());
    if (subtype === Type.plain) return subtype;
    // Under TLS 1.3 Node always sends session tickets, and TigerVNC 1.12 hangs if our reply arrives together with them.
    await stream.startTls(Buffer.from([VeNCryptAck.subtypeAccepted]), 'TLSv1.2');
    this.encryption = 'TLS';
    return subtype;
  }

  /** The outcome stays with the connection, and admission goes by it. */
  async #authenticate(type: number): Promise<void> {
    const { connection } = this;
    const { stream } = connection;
    if (type === Type.vnc || type === Type.x509Vnc) {
      const challenge = randomBytes(CHALLENGE_BYTES);
      stream.write(challenge);
      const response = await stream.read(CHALLENGE_BYTES);
      const matches = (password: string): boolean => timingSafeEqual(response, challengeResponse(password, challenge));
      await connection.authenticate({ kind: 'shared-password', matches });
    } else if (type === Type.x509Plain || type === Type.plain) {
      const lengths = await stream.read(4 + 4);
      const userBytes = atMost(MAX_PLAIN_BYTES, lengths.readUInt32BE(0), "the user name's length");
      const passwordBytes = atMost(MAX_PLAIN_BYTES, lengths.readUInt32BE(4), "the password's length");
      const [user, password] = [String(await stream.read(userBytes)), String(await stream.read(passwordBytes))];
      await connection.authenticate({ kind: 'password', user, password });
    }
  }
}
