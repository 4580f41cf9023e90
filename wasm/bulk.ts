/**
 * RDP's bulk compression: LZ77 with the codes of RDP 5.0, "MPPC" (MS-RDPBCGR 3.1.8.4.2), or of RDP 8.0, "ZGFX"
 * (MS-RDPEGFX 3.1.9.1.2). No block refers to an earlier one, so any viewer can be sent any block.
 */
import { bitsToNextByte, endBits, startBits, writeBits } from './bits';
import { findMatch, forgetAll, matchDistance, MIN_MATCH, remember } from './matches';
import { INPUT, OUTPUT } from './memory';

/** Each time that 2 to this power searches have failed in a row, they are made one byte further apart. */
const MISSES_BITS = 4;
const MAX_REMEMBERED_IN_MATCH = 16;
const BYTE_VALUES = 256;

// Rows of a prefix, its length, and the number of bits that follow it. Each takes the distances after the one before.
// prettier-ignore
const MPPC_DISTANCES = memory.data<u8>([0b11111, 5, 6, 0b11110, 5, 8, 0b1110, 4, 11, 0b110, 3, 16]);
// prettier-ignore
const ZGFX_DISTANCES = memory.data<u8>([
  0b10001, 5, 5, 0b10010, 5, 7, 0b10011, 5, 9, 0b10100, 5, 10, 0b10101, 5, 12,
  0b101100, 6, 14, 0b101101, 6, 15, 0b1011100, 7, 18,
]);

/** The bytes that have short codes in ZGFX, which are consecutive numbers of growing length. */
// prettier-ignore
const ZGFX_SHORT_LITERALS = memory.data<u8>([
  0x00, 0x01, 0x02, 0x03, 0xff, 0x04, 0x05, 0x06, 0x07, 0x08, 0x09, 0x0a, 0x0b,
  0x3a, 0x3b, 0x3c, 0x3d, 0x3e, 0x3f, 0x40, 0x80, 0x0c, 0x38, 0x39, 0x66,
]);
/** How many of them have 5, 6, 7 and 8 bits. */
const ZGFX_SHORT_COUNTS = memory.data<u8>([2, 3, 16, 4]);
const ZGFX_FIRST_SHORT_CODE = 0b11000;
const ZGFX_FIRST_SHORT_BITS = 5;
const PLAIN_BITS = 9;
const MPPC_HIGH_PREFIX = 0b10 << 7;

// For each byte, its code above a byte with the code's length.
const MPPC_LITERALS = memory.data(BYTE_VALUES * sizeof<u32>(), sizeof<u32>());
const ZGFX_LITERALS = memory.data(BYTE_VALUES * sizeof<u32>(), sizeof<u32>());

function setLiteral(table: usize, byte: i32, code: i32, bits: i32): void {
  store<u32>(table + byte * sizeof<u32>(), (code << 8) | bits);
}

function fillLiteralTables(): void {
  for (let byte = 0; byte < BYTE_VALUES; byte++) {
    if (byte < 0x80) setLiteral(MPPC_LITERALS, byte, byte, 8);
    else setLiteral(MPPC_LITERALS, byte, MPPC_HIGH_PREFIX | (byte & 0x7f), PLAIN_BITS);
    setLiteral(ZGFX_LITERALS, byte, byte, PLAIN_BITS);
  }
  let next = ZGFX_SHORT_LITERALS;
  for (let bits = ZGFX_FIRST_SHORT_BITS, code = ZGFX_FIRST_SHORT_CODE; bits < PLAIN_BITS; bits++, code <<= 1) {
    const count: i32 = load<u8>(ZGFX_SHORT_COUNTS + bits - ZGFX_FIRST_SHORT_BITS);
    for (let index = 0; index < count; index++) setLiteral(ZGFX_LITERALS, load<u8>(next++), code++, bits);
  }
}

fillLiteralTables();

function writeMatch(distances: usize, distance: i32, length: i32): void {
  let row = distances;
  let valueBits: i32 = load<u8>(row, 2);
  while (distance >> valueBits !== 0) {
    distance -= 1 << valueBits;
    row += 3;
    valueBits = load<u8>(row, 2);
  }
  writeBits((i32(load<u8>(row)) << valueBits) | distance, load<u8>(row, 1) + valueBits);
  // As many ones and a zero as the length has bits after its highest, then those bits.
  const lowBits = 31 - clz(length);
  writeBits((((1 << lowBits) - 2) << lowBits) | (length - (1 << lowBits)), 2 * lowBits);
}

function compress(end: i32, literals: usize, distances: usize): void {
  forgetAll();
  startBits(OUTPUT);
  let misses = 0;
  for (let position = 0; position < end;) {
    const length = inline.always(findMatch(position, end));
    if (MIN_MATCH <= length) {
      writeMatch(distances, matchDistance, length);
      for (let step = 1; step < min(length, MAX_REMEMBERED_IN_MATCH); step++) inline.always(remember(position + step));
      position += length;
      misses = 0;
      continue;
    }
    for (const stop = min(end, position + 1 + (misses++ >> MISSES_BITS)); position < stop; position++) {
      const entry = load<u32>(literals + i32(load<u8>(INPUT + position)) * sizeof<u32>());
      inline.always(writeBits(entry >> 8, entry & 0xff));
    }
  }
}

export function compressMppc(length: i32): i32 {
  compress(length, MPPC_LITERALS, MPPC_DISTANCES);
  return i32(endBits() - OUTPUT);
}

export function compressZgfx(length: i32): i32 {
  compress(length, ZGFX_LITERALS, ZGFX_DISTANCES);
  const end = endBits();
  store<u8>(end, bitsToNextByte());
  return i32(end + 1 - OUTPUT);
}
