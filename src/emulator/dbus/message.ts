/** D-Bus messages (D-Bus specification, "Message Format"). */
import { atMost, Reader } from '../../wire/reader.js';
import { Writer } from '../../wire/writer.js';
import { paddingAfter, readValues, writeValues } from './marshal.js';

export const MessageType = { call: 1, reply: 2, error: 3, signal: 4 } as const;

const LITTLE_ENDIAN = 'l'.charCodeAt(0);
const PROTOCOL_VERSION = 1;
const HEADER_SIGNATURE = 'yyyyuua(yv)';
const FIXED_HEADER_BYTES = 16;
const BODY_LENGTH_OFFSET = 4;
const FIELDS_LENGTH_OFFSET = 12;
/** The specification's limit, which holds a screen of 7680 by 4320. */
const MAX_MESSAGE_BYTES = 128 * 1024 * 1024;

const FIELDS = {
  path: [1, 'o'],
  interface: [2, 's'],
  member: [3, 's'],
  replySerial: [5, 'u'],
  sender: [7, 's'],
  signature: [8, 'g'],
  descriptorCount: [9, 'u'],
} as const;

export interface Message {
  readonly type: number;
  readonly serial: number;
  readonly path?: string;
  readonly interface?: string;
  readonly member?: string;
  readonly replySerial?: number;
  readonly sender?: string;
  readonly signature?: string;
  readonly descriptorCount?: number;
  readonly body: readonly unknown[];
}

export function encodeMessage(message: Message): Buffer {
  const body = new Writer();
  writeValues(body, message.signature ?? '', message.body);
  const fields = Object.entries(FIELDS).flatMap(([name, [code, signature]]) => {
    const value = message[name as keyof typeof FIELDS];
    return value === undefined ? [] : [[code, { signature, value }]];
  });
  const flags = 0;
  const writer = new Writer(256);
  const header = [LITTLE_ENDIAN, message.type, flags, PROTOCOL_VERSION, body.length, message.serial, fields];
  writeValues(writer, HEADER_SIGNATURE, header);
  return writer.zeros(paddingAfter(writer.length)).bytes(body.finish()).finish();
}

function decodeMessage(bytes: Buffer): Message {
  new Reader(bytes, 'a D-Bus message').expect([LITTLE_ENDIAN], 'byte order');
  const reader = new Reader(bytes, 'a D-Bus message');
  const [, type, , , , serial, fieldList] = readValues(reader, HEADER_SIGNATURE);
  const found = new Map(fieldList as [number, unknown][]);
  const fields = Object.fromEntries(Object.entries(FIELDS).map(([name, [code]]) => [name, found.get(code)]));
  reader.skip(paddingAfter(reader.offset));
  const body = readValues(reader, (fields.signature as string | undefined) ?? '');
  return { ...fields, type: type as number, serial: serial as number, body };
}

/**
 * Cuts a stream into messages. Each is gathered in the same buffer, so that frames make no garbage and their pixels
 * are aligned; a message's byte arrays are therefore valid only until `onMessage` returns.
 */
export class MessageAssembler {
  #buffer = Buffer.allocUnsafeSlow(4096);
  #filled = 0;
  /** The whole message's length, once its header has told it. */
  #length: number | undefined;

  constructor(private readonly onMessage: (message: Message) => void) {}

  get isMidMessage(): boolean {
    return 0 < this.#filled;
  }

  push(chunk: Buffer): void {
    for (let used = 0; used < chunk.length;) {
      const wanted = (this.#length ?? FIXED_HEADER_BYTES) - this.#filled;
      const copied = chunk.copy(this.#buffer, this.#filled, used, Math.min(chunk.length, used + wanted));
      used += copied;
      this.#filled += copied;
      if (this.#length === undefined && this.#filled === FIXED_HEADER_BYTES) this.#makeRoom();
      if (this.#filled === this.#length) {
        const message = decodeMessage(this.#buffer.subarray(0, this.#filled));
        this.#filled = 0;
        this.#length = undefined;
        this.onMessage(message);
      }
    }
  }

  #makeRoom(): void {
    const header = FIXED_HEADER_BYTES + this.#buffer.readUInt32LE(FIELDS_LENGTH_OFFSET);
    const length = header + paddingAfter(header) + this.#buffer.readUInt32LE(BODY_LENGTH_OFFSET);
    this.#length = atMost(MAX_MESSAGE_BYTES, length, "a D-Bus message's length");
    if (length <= this.#buffer.length) return;
    const larger = Buffer.allocUnsafeSlow(length);
    this.#buffer.copy(larger, 0, 0, FIXED_HEADER_BYTES);
    this.#buffer = larger;
  }
}
