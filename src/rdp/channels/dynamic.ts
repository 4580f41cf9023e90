/** Dynamic virtual channels, which share one static channel (MS-RDPEDYC 2.2). */
import { ProtocolError, Reader } from '../../wire/reader.js';
import { Reassembly } from '../../wire/reassembly.js';
import { Writer } from '../../wire/writer.js';
import { type ChannelHandler, CHUNK_BYTES, guarded, type Send, type StaticChannels } from './static.js';

const Command = { create: 1, dataFirst: 2, data: 3, close: 4, capabilities: 5 } as const;
/** The third adds only compression. */
const VERSION = 2;
/** The shares of the four priorities, as in the specification's example. All channels here have the first. */
const PRIORITY_CHARGES = [936, 3276, 9362, 21845];
/** By the two bits that give a field's size. */
const FIELD_BYTES = [1, 2, 4];
const FOUR_BYTES = 2;
const MAX_SINGLE_BYTES = 1590;
/** Clients fill a PDU to 1600 bytes, and some count differently. */
const MAX_PDU_BYTES = 2 * CHUNK_BYTES;

export interface DynamicHandler extends ChannelHandler {
  onOpen(send: Send): void;
}

interface Channel {
  readonly name: string;
  readonly handler: DynamicHandler;
  readonly incoming: Reassembly;
  isOpen: boolean;
}

function start(command: number, id: number, lengthCode = 0): Writer {
  const idCode = id <= 0xff ? 0 : FOUR_BYTES;
  return new Writer().u8((command << 4) | (lengthCode << 2) | idCode).uintLe(id, FIELD_BYTES[idCode] ?? 0);
}

function readField(reader: Reader, code: number): number {
  const size = FIELD_BYTES[code & 0b11];
  if (size === undefined) throw new ProtocolError('a dynamic channel PDU has a field of no known size');
  return reader.uintLe(size);
}

export class DynamicChannels {
  readonly #channels = new Map<number, Channel>();
  #send: Send | undefined;
  #state: 'unused' | 'greeted' | 'ready' = 'unused';
  #lastId = 0;

  constructor(private readonly carriers: StaticChannels) {
    const onClose = (): void => {
      this.#send = undefined;
      for (const id of this.#channels.keys()) this.#forget(id);
    };
    this.#send = carriers.open('drdynvc', {
      maxMessageBytes: MAX_PDU_BYTES,
      onMessage: (pdu) => this.#receive(pdu),
      onClose,
    })?.send;
  }

  /** Gives the function that closes it. */
  open(name: string, handler: DynamicHandler): () => void {
    const id = ++this.#lastId;
    const incoming = new Reassembly(handler.maxMessageBytes, `a message on ${name}`);
    this.#channels.set(id, { name, handler, incoming, isOpen: false });
    if (!this.#send) this.#forget(id);
    else if (this.#state === 'ready') this.#create(id, name);
    else if (this.#state === 'unused') this.#greet();
    return () => this.#close(id);
  }

  #greet(): void {
    this.#state = 'greeted';
    const greeting = new Writer()
      .u8(Command.capabilities << 4)
      .zeros(1)
      .u16le(VERSION);
    for (const charge of PRIORITY_CHARGES) greeting.u16le(charge);
    this.#send?.(greeting.finish());
  }

  #close(id: number): void {
    if (this.#channels.has(id) && this.#state === 'ready') this.#send?.(start(Command.close, id).finish());
    this.#forget(id);
  }

  #forget(id: number): void {
    const channel = this.#channels.get(id);
    this.#channels.delete(id);
    channel?.handler.onClose();
  }

  #create(id: number, name: string): void {
    this.#send?.(start(Command.create, id).bytes(Buffer.from(name, 'latin1')).u8(0).finish());
  }

  #receive(pdu: Reader): void {
    const header = pdu.u8();
    if (header >>> 4 === Command.capabilities) return this.#onCapabilities();
    const id = readField(pdu, header);
    const channel = this.#channels.get(id);
    if (channel)
      guarded(
        this.carriers.log,
        channel.name,
        () => this.#close(id),
        () => this.#take(id, channel, header, pdu),
      );
  }

  #take(id: number, channel: Channel, header: number, pdu: Reader): void {
    const command = header >>> 4;
    const { name, handler, incoming, isOpen } = channel;
    if (command === Command.close || (command === Command.create && pdu.i32le() < 0)) {
      this.#forget(id);
    } else if (command === Command.create && !isOpen) {
      channel.isOpen = true;
      handler.onOpen((message) => this.#sendMessage(id, message));
    } else if (isOpen && (command === Command.dataFirst || command === Command.data)) {
      if (command === Command.dataFirst) incoming.start(readField(pdu, header >>> 2));
      else if (!incoming.isUnderWay) incoming.start(pdu.remaining);
      const message = incoming.add(pdu.rest());
      if (message) handler.onMessage(new Reader(message, `a message on ${name}`));
    }
  }

  #onCapabilities(): void {
    if (this.#state !== 'greeted') return;
    this.#state = 'ready';
    for (const [id, { name }] of this.#channels) this.#create(id, name);
  }

  #sendMessage(id: number, message: Buffer): void {
    for (let sent = 0; sent < message.length && this.#channels.has(id);) {
      const isFirstOfMany = sent === 0 && MAX_SINGLE_BYTES < message.length;
      const pdu = isFirstOfMany
        ? start(Command.dataFirst, id, FOUR_BYTES).u32le(message.length)
        : start(Command.data, id);
      const piece = message.subarray(sent, (sent += CHUNK_BYTES - pdu.length));
      this.#send?.(pdu.bytes(piece).finish());
    }
  }
}
