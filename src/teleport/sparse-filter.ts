/**
 * Keeps the copy of a disk sparse. QEMU's mirror writes zeros over all that the original does not hold, and VDI, VMDK
 * and VHD would store every one of them. In a new image that is needless wherever nothing has been written, so such a
 * request becomes a trim, which the server ignores. The formats are those of the NBD project's doc/proto.md.
 */
import type { Writable } from 'node:stream';
import { MIRROR_CHUNK_BYTES } from '../emulator/mirrors.js';
import type { ByteStream } from '../wire/byte-stream.js';
import { atMost } from '../wire/reader.js';

const CLIENT_FLAGS_BYTES = 4;
const OPTION = { bytes: 16, typeAt: 8, lengthAt: 12, maxLength: 8192 };
const OPTIONS_THAT_END_NEGOTIATION = [1, 7]; // NBD_OPT_EXPORT_NAME, NBD_OPT_GO
const REQUEST = { bytes: 28, flagsAt: 4, typeAt: 6, offsetAt: 16, lengthAt: 24, maxPayload: 32 * 1024 * 1024 };
/** From QEMU 8.2 on, a request's length may have 64 bits. */
const EXTENDED_REQUEST = { magic: 0x21e41c71, extraBytes: 4 };
const Command = { write: 1, trim: 4, writeZeroes: 6 } as const;

class ChunkSet {
  readonly #words: Int32Array;

  constructor(diskBytes: number) {
    this.#words = new Int32Array(Math.ceil(diskBytes / MIRROR_CHUNK_BYTES / 32));
  }

  add(offset: number, length: number): void {
    for (const chunk of chunksOf(offset, length)) this.#words[chunk >>> 5] = this.#wordOf(chunk) | (1 << (chunk % 32));
  }

  hasAny(offset: number, length: number): boolean {
    for (const chunk of chunksOf(offset, length)) if (this.#wordOf(chunk) & (1 << (chunk % 32))) return true;
    return false;
  }

  #wordOf(chunk: number): number {
    return this.#words[chunk >>> 5] ?? 0;
  }
}

function* chunksOf(offset: number, length: number): Generator<number> {
  for (let chunk = Math.floor(offset / MIRROR_CHUNK_BYTES); chunk * MIRROR_CHUNK_BYTES < offset + length; chunk++)
    yield chunk;
}

/** Passes on what a client sends, until it leaves. */
export async function filterRequests(client: ByteStream, server: Writable, diskBytes: number): Promise<never> {
  const pass = (bytes: Buffer): Promise<unknown> => new Promise((resolve) => server.write(bytes, resolve));
  await pass(await client.read(CLIENT_FLAGS_BYTES));
  for (let type = 0; !OPTIONS_THAT_END_NEGOTIATION.includes(type);) {
    const option = await client.read(OPTION.bytes);
    type = option.readUInt32BE(OPTION.typeAt);
    const data = await client.read(
      atMost(OPTION.maxLength, option.readUInt32BE(OPTION.lengthAt), "an option's length"),
    );
    await pass(Buffer.concat([option, data]));
  }

  const written = new ChunkSet(diskBytes);
  while (true) {
    const start = await client.read(REQUEST.bytes);
    const isExtended = start.readUInt32BE() === EXTENDED_REQUEST.magic;
    const request = isExtended ? Buffer.concat([start, await client.read(EXTENDED_REQUEST.extraBytes)]) : start;
    const type = request.readUInt16BE(REQUEST.typeAt);
    const offset = Number(request.readBigUInt64BE(REQUEST.offsetAt));
    const length = isExtended
      ? Number(request.readBigUInt64BE(REQUEST.lengthAt))
      : request.readUInt32BE(REQUEST.lengthAt);
    atMost(diskBytes, offset + length, "a request's end");
    if (type === Command.writeZeroes && !written.hasAny(offset, length)) {
      request.writeUInt16BE(0, REQUEST.flagsAt);
      request.writeUInt16BE(Command.trim, REQUEST.typeAt);
    }
    await pass(request);
    if (type !== Command.write) continue;
    written.add(offset, length);
    await pass(await client.read(atMost(REQUEST.maxPayload, length, "a write's length")));
  }
}
