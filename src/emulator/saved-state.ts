/**
 * The file of a saved state: a signature, the header's length, the header in JSON, QEMU's migration stream, and a
 * CRC-32 of all that. Numbers have 32 bits, big-endian. It gets its name only once it is whole and on the disk.
 */
import { createReadStream, createWriteStream, rmSync } from 'node:fs';
import { open } from 'node:fs/promises';
import type { Readable, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { crc32 } from 'node:zlib';
import * as v from 'valibot';
import { UserError } from '../base/errors.js';
import { PRIVATE_FILE, renameDurably } from '../base/files.js';
import { FORMAT_VERSION, parseDocument } from '../machine/documents.js';
import { Writer } from '../wire/writer.js';
import { diskShapesSchema } from './arguments/storage.js';
import { heldSchema } from './input.js';

const SIGNATURE = Buffer.from('headbox saved state\n');
const NUMBER_BYTES = 4;
const MAX_HEADER_BYTES = 1024 * 1024;
const CHUNK_BYTES = 1024 * 1024;

const headerSchema = v.object({ formatVersion: v.literal(FORMAT_VERSION), disks: diskShapesSchema, held: heldSchema });

export type StateHeader = v.InferOutput<typeof headerSchema>;

export function draftOf(path: string): string {
  return `${path}.draft`;
}

/** @param completed tells whether the stream that has ended was whole */
export async function writeState(
  path: string,
  header: StateHeader,
  stream: Readable,
  completed: Promise<void>,
): Promise<void> {
  const draft = draftOf(path);
  const json = Buffer.from(JSON.stringify(header));
  const start = new Writer().bytes(SIGNATURE).u32be(json.length).bytes(json).finish();
  async function* framed(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    let checksum = crc32(start);
    yield start;
    for await (const chunk of chunks) {
      checksum = crc32(chunk, checksum);
      yield chunk;
    }
    await completed;
    yield new Writer().u32be(checksum).finish();
  }
  try {
    await pipeline(
      stream,
      framed,
      createWriteStream(draft, { mode: PRIVATE_FILE, flush: true, highWaterMark: CHUNK_BYTES }),
    );
    renameDurably(draft, path);
  } catch (error) {
    stream.destroy();
    // The guest runs on, which would outdate even a file that is whole.
    for (const file of [draft, path]) rmSync(file, { force: true });
    throw error;
  }
}

export interface SavedState {
  readonly header: StateHeader;
  /** Writes QEMU's stream, and fails if the file was not whole. */
  pour(into: Writable): Promise<void>;
}

export async function openState(path: string): Promise<SavedState> {
  const damaged = (): UserError => new UserError(`'${path}' is damaged`);
  const file = await open(path);
  try {
    const read = async (position: number, length: number): Promise<Buffer> =>
      (await file.read(Buffer.alloc(length), 0, length, position)).buffer;
    const preamble = await read(0, SIGNATURE.length + NUMBER_BYTES);
    const headerBytes = preamble.readUInt32BE(SIGNATURE.length);
    const [start, end] = [preamble.length + headerBytes, (await file.stat()).size - NUMBER_BYTES];
    if (!preamble.subarray(0, SIGNATURE.length).equals(SIGNATURE) || MAX_HEADER_BYTES < headerBytes || end <= start)
      throw damaged();
    const json = await read(preamble.length, headerBytes);
    const expected = (await read(end, NUMBER_BYTES)).readUInt32BE();

    const pour = async (into: Writable): Promise<void> => {
      let checksum = crc32(json, crc32(preamble));
      for await (const chunk of createReadStream(path, { start, end: end - 1, highWaterMark: CHUNK_BYTES })) {
        // A QEMU that gives up says why by itself, unless the reason is a damaged file.
        const written = new Promise((resolve) => into.write(chunk, resolve));
        checksum = crc32(chunk as Buffer, checksum);
        await written;
      }
      into.end();
      if (checksum !== expected) throw damaged();
    };
    return { header: parseDocument(headerSchema, json.toString(), path), pour };
  } finally {
    await file.close();
  }
}
