import { type ByteStream, StreamClosed } from '../wire/byte-stream.js';
import type { Reader } from '../wire/reader.js';
import { Writer } from '../wire/writer.js';
import { FAST_PATH_LONG_LENGTH, readFrame } from './framing.js';
import { disconnectProviderUltimatum, type DomainPdu, IO_CHANNEL, parseDomainPdu, sendDataIndication } from './mcs.js';
import { shareData } from './share.js';

/** Flags of the security header (MS-RDPBCGR 2.2.8.1.1.2.1). Under TLS only these two PDUs have one. */
export const SecurityFlag = { info: 0x0040, licence: 0x0080 } as const;

const FAST_PATH_HEADER_BYTES = 3;

export type Incoming =
  | Exclude<DomainPdu, { kind: 'disconnect' }>
  | { readonly kind: 'fast-path'; readonly header: number; readonly body: Reader };

/** An RDP connection from the end of the settings exchange on. What is sent is gathered, and leaves in one write. */
export class Link {
  #gathered: Buffer[] = [];

  constructor(private readonly stream: ByteStream) {}

  /** Sends what was gathered, since the client may be waiting for it, and gives the client's next PDU. */
  async receive(): Promise<Incoming> {
    this.flush();
    const frame = await readFrame(this.stream);
    if (frame.kind === 'fast-path') return frame;
    const pdu = parseDomainPdu(frame.body);
    if (pdu.kind === 'disconnect') throw new StreamClosed();
    return pdu;
  }

  sendFrame(frame: Buffer): void {
    this.#gathered.push(frame);
  }

  send(pdu: Buffer, securityFlags?: number): void {
    const data = securityFlags === undefined ? pdu : new Writer().u32le(securityFlags).bytes(pdu).finish();
    this.sendFrame(sendDataIndication(IO_CHANNEL, data));
  }

  sendData(type: number, body: Buffer): void {
    this.send(shareData(type, body));
  }

  /** MS-RDPBCGR 2.2.9.1.2. */
  sendFastPath(updates: Buffer): void {
    const length = FAST_PATH_HEADER_BYTES + updates.length;
    const actionAndFlags = 0;
    this.sendFrame(
      new Writer(FAST_PATH_HEADER_BYTES)
        .u8(actionAndFlags)
        .u16be(FAST_PATH_LONG_LENGTH | length)
        .finish(),
    );
    this.sendFrame(updates);
  }

  flush(): void {
    if (0 < this.#gathered.length) this.stream.write(Buffer.concat(this.#gathered));
    this.#gathered = [];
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
}
