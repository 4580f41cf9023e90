/** Static virtual channels (MS-RDPBCGR 2.2.6). */
import { Reader } from '../../wire/reader.js';
import { Reassembly } from '../../wire/reassembly.js';
import { Writer } from '../../wire/writer.js';
import type { Link } from '../link.js';
import { FIRST_STATIC_CHANNEL } from '../mcs.js';

export const CHUNK_BYTES = 1600;

const HEADER_BYTES = 8;
const FIRST = 0x01;
const LAST = 0x02;

export interface ChannelHandler {
  /** The limit on one message from the client. */
  readonly maxMessageBytes: number;
  onMessage(message: Reader): void;
}

export type Send = (message: Buffer) => void;

/** The channels that a client has asked for. What comes on one that nobody has opened is dropped. */
export class StaticChannels {
  readonly #open = new Map<number, { name: string; handler: ChannelHandler; incoming: Reassembly }>();

  constructor(
    private readonly link: Link,
    private readonly names: readonly string[],
  ) {}

  /** Gives the way to send on it, if the client has it. */
  open(name: string, handler: ChannelHandler): Send | undefined {
    if (!this.names.includes(name)) return undefined;
    const channel = FIRST_STATIC_CHANNEL + this.names.indexOf(name);
    this.#open.set(channel, { name, handler, incoming: new Reassembly(handler.maxMessageBytes, `a ${name} message`) });
    return (message) => this.#send(channel, message);
  }

  receive(channel: number, chunk: Reader): void {
    const open = this.#open.get(channel);
    if (!open) return;
    const [length, flags] = [chunk.u32le(), chunk.u32le()];
    if (flags & FIRST) open.incoming.start(length);
    const message = open.incoming.add(chunk.rest());
    if (message) open.handler.onMessage(new Reader(message, `a ${open.name} message`));
  }

  #send(channel: number, message: Buffer): void {
    for (let start = 0; start < message.length; start += CHUNK_BYTES) {
      const piece = message.subarray(start, start + CHUNK_BYTES);
      const flags = (start === 0 ? FIRST : 0) | (start + piece.length === message.length ? LAST : 0);
      const chunk = new Writer(HEADER_BYTES + piece.length).u32le(message.length).u32le(flags).bytes(piece);
      this.link.send(chunk.finish(), channel);
    }
  }
}
