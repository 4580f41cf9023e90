/** One level of the 5/3 wavelet transform, by lifting, mirrored at the edges (MS-RDPRFX 3.1.8.1.4). */
import { TILE_SIZE, VECTOR_BYTES } from './memory';

export const SAMPLE_BYTES = 2;

/** The low rows, then the high ones. */
const HALVES = memory.data(TILE_SIZE * TILE_SIZE * SAMPLE_BYTES + 2 * VECTOR_BYTES, VECTOR_BYTES);

function highOf(even: v128, odd: v128, nextEven: v128): v128 {
  return i16x8.shr_s(i16x8.sub(odd, i16x8.shr_s(i16x8.add(even, nextEven), 1)), 1);
}

function lowOf(even: v128, previousHigh: v128, high: v128): v128 {
  return i16x8.add(even, i16x8.shr_s(i16x8.add(i16x8.add(previousHigh, high), i16x8.splat(1)), 1));
}

function splitColumns(square: usize, side: i32): void {
  const rowBytes = side * SAMPLE_BYTES;
  const half = side / 2;
  for (let column = 0; column < rowBytes; column += VECTOR_BYTES) {
    let previousHigh = i16x8.splat(0);
    for (let pair = 0; pair < half; pair++) {
      const source = square + 2 * pair * rowBytes + column;
      const even = v128.load(source);
      const nextEven = pair + 1 < half ? v128.load(source + 2 * rowBytes) : even;
      const high = inline.always(highOf(even, v128.load(source + rowBytes), nextEven));
      const target = HALVES + pair * rowBytes + column;
      v128.store(target, inline.always(lowOf(even, pair === 0 ? high : previousHigh, high)));
      v128.store(target + half * rowBytes, high);
      previousHigh = high;
    }
  }
}

function everySecond(samples: usize): v128 {
  return i16x8.shuffle(v128.load(samples), v128.load(samples, VECTOR_BYTES), 0, 2, 4, 6, 8, 10, 12, 14);
}

function splitRows(rows: usize, side: i32, lows: usize, highs: usize): void {
  const bandRowBytes = (side / 2) * SAMPLE_BYTES;
  for (let row = 0; row < side / 2; row++) {
    let previousHigh = i16x8.splat(0);
    for (let column = 0; column < bandRowBytes; column += VECTOR_BYTES) {
      const at = row * bandRowBytes + column;
      const source = rows + 2 * at;
      const even = inline.always(everySecond(source));
      const nextEven =
        column + VECTOR_BYTES < bandRowBytes
          ? inline.always(everySecond(source + 2 * SAMPLE_BYTES))
          : i16x8.shuffle(even, even, 1, 2, 3, 4, 5, 6, 7, 7);
      const high = inline.always(highOf(even, inline.always(everySecond(source + SAMPLE_BYTES)), nextEven));
      const highBefore =
        column === 0
          ? i16x8.shuffle(high, high, 0, 0, 1, 2, 3, 4, 5, 6)
          : i16x8.shuffle(previousHigh, high, 7, 8, 9, 10, 11, 12, 13, 14);
      v128.store(lows + at, inline.always(lowOf(even, highBefore, high)));
      v128.store(highs + at, high);
      previousHigh = high;
    }
  }
}

/** Replaces a square by its bands HL, LH, HH and LL, each of half the side. */
export function decompose(square: usize, side: i32): void {
  const bandBytes = ((side * side) / 4) * SAMPLE_BYTES;
  splitColumns(square, side);
  splitRows(HALVES, side, square + 3 * bandBytes, square);
  splitRows(HALVES + 2 * bandBytes, side, square + bandBytes, square + 2 * bandBytes);
}
