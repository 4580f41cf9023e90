/** The peer broke the protocol. It costs that one connection. */
export class ProtocolError extends Error {}

/** Gives `value` back if it is within `limit`. Every length and count from a peer passes through here or a `Reader`. */
export function atMost(limit: number, value: number, what: string): number {
  if (limit < value) throw new ProtocolError(`${what} is ${value}, above the limit of ${limit}`);
  return value;
}

/** A cursor over one message that never reads past its end. */
export class Reader {
  #offset = 0;

  /** @param what names the message in errors */
  constructor(
    private readonly buffer: Buffer,
    private readonly what: string,
  ) {}

  get offset(): number {
    return this.#offset;
  }

  get remaining(): number {
    return this.buffer.length - this.#offset;
  }

  u8(): number {
    return this.buffer.readUInt8(this.#advance(1));
  }

  u16le(): number {
    return this.buffer.readUInt16LE(this.#advance(2));
  }

  u16be(): number {
    return this.buffer.readUInt16BE(this.#advance(2));
  }

  u32le(): number {
    return this.buffer.readUInt32LE(this.#advance(4));
  }

  u32be(): number {
    return this.buffer.readUInt32BE(this.#advance(4));
  }

  uintLe(size: number): number {
    return this.buffer.readUIntLE(this.#advance(size), size);
  }

  i32le(): number {
    return this.buffer.readInt32LE(this.#advance(4));
  }

  i32be(): number {
    return this.buffer.readInt32BE(this.#advance(4));
  }

  /** A view of the next bytes, not a copy. */
  bytes(length: number): Buffer {
    const start = this.#advance(length);
    return this.buffer.subarray(start, start + length);
  }

  rest(): Buffer {
    return this.bytes(this.remaining);
  }

  /** A reader confined to the next `length` bytes. */
  section(length: number, what: string): Reader {
    return new Reader(this.bytes(length), what);
  }

  skip(length: number): this {
    this.#advance(length);
    return this;
  }

  /** Consumes bytes that the protocol fixes. */
  expect(expected: readonly number[], field: string): this {
    if (!this.bytes(expected.length).equals(Buffer.from(expected))) {
      throw new ProtocolError(`${this.what} has a wrong ${field}`);
    }
    return this;
  }

  #advance(length: number): number {
    if (length < 0 || this.remaining < length) throw new ProtocolError(`${this.what} is cut short`);
    const start = this.#offset;
    this.#offset += length;
    return start;
  }
}
