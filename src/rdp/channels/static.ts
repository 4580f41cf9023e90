/** Static virtual channels (MS-RDPBCGR 2.2.6). */
import type { Log } from '../../base/log.js';
import { ProtocolError, Reader } from '../../wire/reader.js';
import { Reassembly } from '../../wire/reassembly.js';
import { Writer } from '../../wire/writer.js';
import type { Link } from '../link.js';
import { FIRST_STATIC_CHANNEL } from '../mcs.js';

export const CHUNK_BYTES = 1600;

const HEADER_BYTES = 8;
const FIRST = 0x01;
const LAST = 0x02;
/** Between batches of so many chunks, the picture gets its turn on the link. */
const CHUNKS_PER_BATCH = 16;

export interface ChannelHandler {
  /** The limit on one message from the client. */
  readonly maxMessageBytes: number;
  onMessage(message: Reader): void;
  /** Without this, a message above the limit closes the channel. With it, the message is passed over. */
  onTooLong?(): void;
  /** The client has closed or misused the channel, or never had it. */
  onClose(): void;
}

export type Send = (message: Buffer) => void;

export interface StaticChannel {
  readonly send: Send;
  /** For a long message. Send no other on the channel until this has settled. */
  sendGradually(message: Buffer): Promise<void>;
}

/** Runs what handles a channel's input. Misuse costs the client that channel, and not its picture. */
export function guarded(log: Log, name: string, close: () => void, handle: () => void): void {
  try {
    handle();
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error;
    log.warn({ channel: name, reason: error.message }, 'closed a channel');
    close();
  }
}

function* chunksOf(message: Buffer): Generator<Buffer> {
  for (let start = 0; start < message.length; start += CHUNK_BYTES) {
    const piece = message.subarray(start, start + CHUNK_BYTES);
    const flags = (start === 0 ? FIRST : 0) | (start + piece.length === message.length ? LAST : 0);
    yield new Writer(HEADER_BYTES + piece.length).u32le(message.length).u32le(flags).bytes(piece).finish();
  }
}

interface Opened {
  readonly name: string;
  readonly handler: ChannelHandler;
  readonly incoming: Reassembly;
  isSkipping?: boolean;
}

/** The channels that a client has asked for. What comes on one that is not open is dropped. */
export class StaticChannels {
  readonly #open = new Map<number, Opened>();

  constructor(
    private readonly link: Link,
    private readonly names: readonly string[],
    readonly log: Log,
  ) {}

  /** Gives nothing if the client does not have it. */
  open(name: string, handler: ChannelHandler): StaticChannel | undefined {
    if (!this.names.includes(name)) return undefined;
    const { link } = this;
    const channel = FIRST_STATIC_CHANNEL + this.names.indexOf(name);
    this.#open.set(channel, { name, handler, incoming: new Reassembly(handler.maxMessageBytes, `a ${name} message`) });
    return {
      send(message) {
        for (const chunk of chunksOf(message)) link.send(chunk, channel);
        link.flushSoon();
      },
      async sendGradually(message) {
        let count = 0;
        for (const chunk of chunksOf(message)) {
          link.send(chunk, channel);
          if (++count % CHUNKS_PER_BATCH === 0) await link.drain();
        }
        await link.drain();
      },
    };
  }

  receive(channel: number, chunk: Reader): void {
    const open = this.#open.get(channel);
    if (open)
      guarded(
        this.log,
        open.name,
        () => this.#close(channel),
        () => this.#take(open, chunk),
      );
  }

  closeAll(): void {
    for (const channel of this.#open.keys()) this.#close(channel);
  }

  #take(open: Opened, chunk: Reader): void {
    const { name, handler, incoming } = open;
    const [length, flags] = [chunk.u32le(), chunk.u32le()];
    if (flags & FIRST) open.isSkipping = handler.onTooLong && handler.maxMessageBytes < length;
    if (open.isSkipping) return flags & LAST ? handler.onTooLong?.() : undefined;
    if (flags & FIRST) incoming.start(length);
    const message = incoming.add(chunk.rest());
    if (message) handler.onMessage(new Reader(message, `a ${name} message`));
  }

  #close(channel: number): void {
    const open = this.#open.get(channel);
    this.#open.delete(channel);
    open?.handler.onClose();
  }
}
