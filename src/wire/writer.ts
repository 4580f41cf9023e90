/** Builds one message, growing as needed. */
export class Writer {
  #buffer: Buffer;
  #length = 0;

  constructor(expectedLength = 64) {
    this.#buffer = Buffer.allocUnsafe(expectedLength);
  }

  get length(): number {
    return this.#length;
  }

  u8(value: number): this {
    const at = this.#reserve(1);
    this.#buffer[at] = value;
    return this;
  }

  u16le(value: number): this {
    const at = this.#reserve(2);
    this.#buffer.writeUInt16LE(value, at);
    return this;
  }

  u16be(value: number): this {
    const at = this.#reserve(2);
    this.#buffer.writeUInt16BE(value, at);
    return this;
  }

  u32le(value: number): this {
    return this.uintLe(value, 4);
  }

  /** Takes signed values too, as two's complement. */
  u32be(value: number): this {
    const at = this.#reserve(4);
    this.#buffer.writeUInt32BE(value >>> 0, at);
    return this;
  }

  /** The low `size` bytes of `value`, least significant first. */
  uintLe(value: number, size: number): this {
    const at = this.#reserve(size);
    for (let index = 0; index < size; index++) this.#buffer[at + index] = value >>> (8 * index);
    return this;
  }

  bytes(bytes: ArrayLike<number>): this {
    const at = this.#reserve(bytes.length);
    this.#buffer.set(bytes, at);
    return this;
  }

  zeros(length: number): this {
    this.claim(length).fill(0);
    return this;
  }

  /** Gives the next bytes to the caller, who must set every one of them before writing anything else. */
  claim(length: number): Buffer {
    const at = this.#reserve(length);
    return this.#buffer.subarray(at, at + length);
  }

  /** Takes back everything after the first `length` bytes. */
  truncate(length: number): this {
    this.#length = Math.min(this.#length, length);
    return this;
  }

  /** A view of what was written, not a copy. */
  finish(): Buffer {
    return this.#buffer.subarray(0, this.#length);
  }

  /** May replace the buffer, so call it before reading `#buffer`. */
  #reserve(length: number): number {
    const start = this.#length;
    this.#length += length;
    if (this.#buffer.length < this.#length) {
      const larger = Buffer.allocUnsafe(Math.max(this.#length, 2 * this.#buffer.length));
      this.#buffer.copy(larger, 0, 0, start);
      this.#buffer = larger;
    }
    return start;
  }
}

export function totalLength(parts: readonly Uint8Array[]): number {
  return parts.reduce((sum, { length }) => sum + length, 0);
}
