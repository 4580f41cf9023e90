import type { ByteStream } from '../wire/byte-stream.js';
import { ProtocolError, type Reader } from '../wire/reader.js';
import { Writer } from '../wire/writer.js';
import { FAST_PATH_LONG_LENGTH, readFrame } from './framing.js';
import { disconnectProviderUltimatum, type DomainPdu, IO_CHANNEL, parseDomainPdu, sendDataIndication } from './mcs.js';
import type { SessionCipher } from './security/standard.js';
import { shareData } from './share.js';

/** Flags of the security header (MS-RDPBCGR 2.2.8.1.1.2.1). Under TLS few PDUs have one. */
export const SecurityFlag = {
  exchange: 0x0001,
  encrypted: 0x0008,
  info: 0x0040,
  licence: 0x0080,
  salted: 0x0800,
  autodetectRequest: 0x1000,
  autodetectResponse: 0x2000,
} as const;
/** The same in the first byte of a fast-path PDU (2.2.8.1.2). */
const FastPathFlag = { salted: 0x40, encrypted: 0x80 } as const;
const FAST_PATH_HEADER_BYTES = 3;

export type Incoming =
  | DomainPdu
  | { readonly kind: 'autodetect'; readonly body: Reader }
  | { readonly kind: 'fast-path'; readonly header: number; readonly body: Reader };

function withHeader(flags: number, data: Buffer): Buffer {
  return new Writer(4 + data.length).u32le(flags).bytes(data).finish();
}

/** An RDP connection from the end of the settings exchange on. What is sent is gathered, and leaves in one write. */
export class Link {
  readonly #gathered: Buffer[] = [];
  #cipher: SessionCipher | undefined;
  #isFlushDue = false;

  constructor(
    private readonly stream: ByteStream,
    private readonly messageChannel?: number,
  ) {}

  /** From now on everything but the licence is encrypted, and nothing else is accepted. */
  encryptWith(cipher: SessionCipher): void {
    this.#cipher = cipher;
  }

  /** Sends what was gathered, since the client may be waiting for it, and gives the client's next PDU. */
  async receive(): Promise<Incoming> {
    this.flush();
    const frame = await readFrame(this.stream);
    if (frame.kind === 'fast-path') return { ...frame, body: this.#decrypt(frame.body, frame.header, FastPathFlag) };
    const pdu = parseDomainPdu(frame.body);
    if (pdu.kind !== 'data' || !(this.#cipher || pdu.channel === this.messageChannel)) return pdu;
    const flags = pdu.data.u32le();
    const isAutodetect = pdu.channel === this.messageChannel && (flags & SecurityFlag.autodetectResponse) !== 0;
    // 2.2.14.4 lets these go without encryption.
    const data =
      isAutodetect && !(flags & SecurityFlag.encrypted) ? pdu.data : this.#decrypt(pdu.data, flags, SecurityFlag);
    return isAutodetect ? { kind: 'autodetect', body: data } : { ...pdu, data };
  }

  sendFrame(frame: Buffer): void {
    this.#gathered.push(frame);
  }

  sendLicence(pdu: Buffer): void {
    this.sendFrame(sendDataIndication(IO_CHANNEL, withHeader(SecurityFlag.licence, pdu)));
  }

  send(pdu: Buffer, channel = IO_CHANNEL): void {
    const data = this.#cipher ? withHeader(SecurityFlag.encrypted, this.#cipher.seal(pdu)) : pdu;
    this.sendFrame(sendDataIndication(channel, data));
  }

  /** MS-RDPBCGR 2.2.14.3. It goes nowhere if the client has no message channel. */
  sendAutodetect(request: Buffer): void {
    if (this.messageChannel === undefined) return;
    const flags = SecurityFlag.autodetectRequest | (this.#cipher ? SecurityFlag.encrypted : 0);
    this.sendFrame(sendDataIndication(this.messageChannel, withHeader(flags, this.#cipher?.seal(request) ?? request)));
  }

  sendData(type: number, body: Buffer): void {
    this.send(shareData(type, body));
  }

  /** MS-RDPBCGR 2.2.9.1.2. */
  sendFastPath(updates: Buffer): void {
    const body = this.#cipher?.seal(updates) ?? updates;
    const header = new Writer(FAST_PATH_HEADER_BYTES).u8(this.#cipher ? FastPathFlag.encrypted : 0);
    this.sendFrame(header.u16be(FAST_PATH_LONG_LENGTH | (FAST_PATH_HEADER_BYTES + body.length)).finish());
    this.sendFrame(body);
  }

  /** Gives the number of bytes that had been gathered. */
  flush(): number {
    if (this.#gathered.length === 0) return 0;
    const bytes = Buffer.concat(this.#gathered.splice(0));
    this.stream.write(bytes);
    return bytes.length;
  }

  /** Flushes once the code that is running has gathered all it has. */
  flushSoon(): void {
    if (this.#isFlushDue) return;
    this.#isFlushDue = true;
    queueMicrotask(() => {
      this.#isFlushDue = false;
      this.flush();
    });
  }

  /** Flushes, and waits until the network has taken it. */
  drain(): Promise<void> {
    this.flush();
    return this.stream.flushed();
  }

  disconnect(): void {
    this.sendFrame(disconnectProviderUltimatum());
    this.flush();
  }

  #decrypt(body: Reader, flags: number, meaning: { readonly encrypted: number; readonly salted: number }): Reader {
    if (!this.#cipher) return body;
    if (!(flags & meaning.encrypted)) throw new ProtocolError('a PDU is not encrypted');
    return this.#cipher.open(body, (flags & meaning.salted) !== 0);
  }
}
