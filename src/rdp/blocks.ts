/** GCC user data and capability sets are both lists of blocks: a type, a length that counts this header, a body. */
import type { Reader } from '../wire/reader.js';
import { Writer } from '../wire/writer.js';

const HEADER_BYTES = 4;

/** Gives each block's body by its type. Callers take the ones they know, so new kinds do no harm. */
export function readBlocks(reader: Reader, what: string, maxCount = Infinity): Map<number, Reader> {
  const blocks = new Map<number, Reader>();
  for (let count = 0; count < maxCount && HEADER_BYTES <= reader.remaining; count++) {
    const type = reader.u16le();
    blocks.set(type, reader.section(reader.u16le() - HEADER_BYTES, what));
  }
  return blocks;
}

export function block(type: number, body: Writer): Buffer {
  return new Writer()
    .u16le(type)
    .u16le(HEADER_BYTES + body.length)
    .bytes(body.finish())
    .finish();
}
