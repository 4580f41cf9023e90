/** A message between runners: the lengths of its JSON and of its bytes, in 32 bits each, big-endian; then the two. */
import * as v from 'valibot';
import type { ByteStream } from '../wire/byte-stream.js';
import { atMost, ProtocolError } from '../wire/reader.js';
import { totalLength, Writer } from '../wire/writer.js';

const HEADER_BYTES = 8;
const MAX_JSON_BYTES = 1024 * 1024;

const length = v.pipe(v.number(), v.integer(), v.minValue(0));
/** What stands in the JSON for a `Buffer`. */
const placeholder = v.strictObject({ $bytes: v.tuple([length, length]) });

export function encodeFrame(message: unknown): Buffer {
  const buffers: Buffer[] = [];
  let offset = 0;
  const withPlaceholders = (value: unknown): unknown => {
    if (typeof value !== 'object' || value === null) return value;
    if (Array.isArray(value)) return value.map(withPlaceholders);
    if (!Buffer.isBuffer(value))
      return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, withPlaceholders(item)]));
    buffers.push(value);
    return { $bytes: [offset, (offset += value.length)] };
  };
  const json = Buffer.from(JSON.stringify(withPlaceholders(message)));
  return Buffer.concat([new Writer().u32be(json.length).u32be(totalLength(buffers)).finish(), json, ...buffers]);
}

/** JSON writes `undefined` in an array as `null`, so that is what `null` is read as. */
export async function readFrame(stream: ByteStream, maxBytes: number): Promise<unknown> {
  const header = await stream.read(HEADER_BYTES);
  const json = await stream.read(atMost(MAX_JSON_BYTES, header.readUInt32BE(0), "a message's length"));
  const bytes = await stream.read(atMost(maxBytes, header.readUInt32BE(4), "the length of a message's bytes"));
  try {
    return JSON.parse(json.toString(), (_, value: unknown) =>
      v.is(placeholder, value) ? bytes.subarray(...value.$bytes) : (value ?? undefined),
    );
  } catch {
    throw new ProtocolError('a message is not JSON');
  }
}
