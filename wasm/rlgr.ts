/** Adaptive run-length and Golomb-Rice coding (MS-RDPRFX 3.1.8.1.7). */
import { writeBits } from './bits';
import { VECTOR_BYTES } from './memory';
import { SAMPLE_BYTES } from './wavelet';

// Both parameters adapt in steps of an eighth.
const SCALE_BITS = 3;
const MAX_SCALED = 80;
const AFTER_FULL_RUN = 4;
const AFTER_BROKEN_RUN = -6;
const AFTER_ZERO = 3;
const AFTER_NONZERO = -3;
const AFTER_SHORT_CODE = -2;
const MAX_ONES_AT_ONCE = 16;

function adapt(scaled: i32, step: i32): i32 {
  return min(max(scaled + step, 0), MAX_SCALED);
}

/** Gives the parameter for the next code. */
function writeRice(value: i32, scaled: i32): i32 {
  const lowBits = scaled >> SCALE_BITS;
  const quotient = value >> lowBits;
  let ones = quotient;
  for (; MAX_ONES_AT_ONCE < ones; ones -= MAX_ONES_AT_ONCE) writeBits((1 << MAX_ONES_AT_ONCE) - 1, MAX_ONES_AT_ONCE);
  const code = (((1 << ones) - 1) << (lowBits + 1)) | (value & ((1 << lowBits) - 1));
  inline.always(writeBits(code, ones + 1 + lowBits));
  return inline.always(adapt(scaled, quotient === 0 ? AFTER_SHORT_CODE : quotient === 1 ? 0 : quotient));
}

/** With the sign in the lowest bit. */
function foldedAt(at: usize, end: usize): i32 {
  const value = at < end ? i32(load<i16>(at)) : 0;
  return (value << 1) ^ (value >> 31);
}

function skipZeros(start: usize, end: usize): usize {
  for (let at = start; at < end; at += VECTOR_BYTES) {
    const nonzero = i16x8.bitmask(i16x8.ne(v128.load(at), i16x8.splat(0)));
    if (nonzero !== 0) return min(at + ctz(nonzero) * SAMPLE_BYTES, end);
  }
  return end;
}

/** RLGR3 codes values in pairs, and RLGR1 singly. */
export function encodeRlgr(start: usize, end: usize, inPairs: bool): void {
  let runScaled = 1 << SCALE_BITS;
  let riceScaled = 1 << SCALE_BITS;
  for (let at = start; at < end; at += SAMPLE_BYTES) {
    if (0 < runScaled >> SCALE_BITS) {
      const runEnd = inline.always(skipZeros(at, end));
      let zeros = i32(runEnd - at) / SAMPLE_BYTES;
      while (1 << (runScaled >> SCALE_BITS) <= zeros) {
        writeBits(0, 1);
        zeros -= 1 << (runScaled >> SCALE_BITS);
        runScaled = inline.always(adapt(runScaled, AFTER_FULL_RUN));
      }
      at = runEnd;
      // Microsoft's decoder wants a value even after the last zeros, and has no room left to store it.
      const value = at < end ? i32(load<i16>(at)) : 1;
      const runBits = runScaled >> SCALE_BITS;
      inline.always(writeBits((((1 << runBits) | zeros) << 1) | (value >>> 31), runBits + 2));
      riceScaled = inline.always(writeRice(abs(value) - 1, riceScaled));
      runScaled = inline.always(adapt(runScaled, AFTER_BROKEN_RUN));
    } else if (inPairs) {
      const first = inline.always(foldedAt(at, end));
      at += SAMPLE_BYTES;
      const second = inline.always(foldedAt(at, end));
      riceScaled = inline.always(writeRice(first + second, riceScaled));
      inline.always(writeBits(first, 32 - clz(first + second)));
      const step = (first === 0 ? AFTER_ZERO : AFTER_NONZERO) + (second === 0 ? AFTER_ZERO : AFTER_NONZERO);
      runScaled = inline.always(adapt(runScaled, step));
    } else {
      const value = inline.always(foldedAt(at, end));
      riceScaled = inline.always(writeRice(value, riceScaled));
      runScaled = inline.always(adapt(runScaled, value === 0 ? AFTER_ZERO : AFTER_NONZERO));
    }
  }
}
