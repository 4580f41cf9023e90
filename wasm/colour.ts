import { VECTOR_BYTES } from './memory';

export const RED = 16;
export const GREEN = 8;
export const BLUE = 0;
/** Colours are worked on as 16-bit numbers with this many bits after the point. */
export const FRACTION_BITS = 5;

/** One colour of eight pixels. */
export function levelsAt(pixels: usize, shift: i32): v128 {
  const mask = i32x4.splat(0xff);
  return i16x8.narrow_i32x4_u(
    v128.and(i32x4.shr_u(v128.load(pixels), shift), mask),
    v128.and(i32x4.shr_u(v128.load(pixels, VECTOR_BYTES), shift), mask),
  );
}

export function fixedPointAt(pixels: usize, shift: i32): v128 {
  return i16x8.shl(inline.always(levelsAt(pixels, shift)), FRACTION_BITS);
}

/** Multiplies by a constant below 1. */
export function scale(values: v128, factor: f64): v128 {
  return i16x8.q15mulr_sat_s(values, i16x8.splat(i16(factor * 0x8000 + 0.5)));
}

export function luma(red: v128, green: v128, blue: v128, redShare: f64, blueShare: f64): v128 {
  const outer = i16x8.add(inline.always(scale(red, redShare)), inline.always(scale(blue, blueShare)));
  return i16x8.add(outer, inline.always(scale(green, 1 - redShare - blueShare)));
}

/** Cb from blue, or Cr from red. */
export function chroma(colour: v128, brightness: v128, share: f64): v128 {
  return inline.always(scale(i16x8.sub(colour, brightness), 0.5 / (1 - share)));
}
