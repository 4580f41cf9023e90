/** The little of ASN.1 that RDP needs: BER's tag-length-value (X.690), and PER's length (X.691). */
import type { ByteStream } from './byte-stream.js';
import { atMost, ProtocolError, Reader } from './reader.js';
import { Writer } from './writer.js';

export const Tag = {
  boolean: [0x01],
  integer: [0x02],
  bitString: [0x03],
  octetString: [0x04],
  enumerated: [0x0a],
  sequence: [0x30],
} as const;

const EXPLICIT = 0xa0;
const LONG_FORM = 0x80;
const MAX_BER_LENGTH_BYTES = 2;

function readBerLength(reader: Reader): number {
  const first = reader.u8();
  if (first < LONG_FORM) return first;
  const count = first & ~LONG_FORM;
  if (count === 0 || MAX_BER_LENGTH_BYTES < count) throw new ProtocolError('a BER length is above the limit of 65535');
  return reader.bytes(count).readUIntBE(0, count);
}

/** Gives a reader of the contents of the next element, which must have this tag. */
export function readBer(reader: Reader, tag: readonly number[], what: string): Reader {
  return reader.expect(tag, `tag for ${what}`).section(readBerLength(reader), what);
}

/** The same from a stream, for an element that no outer framing gives a length. */
export async function readBerFrom(
  stream: ByteStream,
  tag: readonly [number],
  limit: number,
  what: string,
): Promise<Reader> {
  const first = new Reader(await stream.read(2), what).expect(tag, 'tag').u8();
  const more = first < LONG_FORM ? [] : await stream.read(Math.min(first & ~LONG_FORM, MAX_BER_LENGTH_BYTES));
  const length = readBerLength(new Reader(Buffer.from([first, ...more]), what));
  return new Reader(await stream.read(atMost(limit, length, `the length of ${what}`)), what);
}

/** The tag `[number]`, around another element. */
export function explicitTag(number: number): [number] {
  return [EXPLICIT | number];
}

/** Gives the members of a sequence by their explicit tags' numbers. */
export function readExplicitFields(sequence: Reader): Map<number, Reader> {
  const fields = new Map<number, Reader>();
  while (0 < sequence.remaining)
    fields.set(sequence.u8() ^ EXPLICIT, sequence.section(readBerLength(sequence), 'a field'));
  return fields;
}

export function ber(tag: readonly number[], ...contents: Uint8Array[]): Buffer {
  const body = Buffer.concat(contents);
  const writer = new Writer().bytes(tag);
  if (body.length < LONG_FORM) writer.u8(body.length);
  else if (body.length <= 0xff) writer.u8(LONG_FORM | 1).u8(body.length);
  else writer.u8(LONG_FORM | 2).u16be(body.length);
  return writer.bytes(body).finish();
}

/** Takes any value of 32 bits with a sign. */
export function berInteger(value: number): Buffer {
  let size = 1;
  while (size < 4 && value >> (8 * size - 1) !== value >> 31) size++;
  return ber(Tag.integer, new Writer().u32be(value).finish().subarray(-size));
}

export function readPerLength(reader: Reader): number {
  const first = reader.u8();
  return first < LONG_FORM ? first : ((first & ~LONG_FORM) << 8) | reader.u8();
}

/** For lengths below 16384, beyond which PER would need fragments. */
export function perLength(length: number): number[] {
  return length < LONG_FORM ? [length] : [LONG_FORM | (length >>> 8), length & 0xff];
}
