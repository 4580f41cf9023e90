/** Full-range BT.709, with one colour sample for each four pixels (MS-RDPEGFX 3.3.8.3.1). */
import { BLUE, chroma, fixedPointAt, FRACTION_BITS, GREEN, luma, RED } from './colour';
import { INPUT, OUTPUT, PIXEL_BYTES } from './memory';

const RED_SHARE = 0.2126;
const BLUE_SHARE = 0.0722;
const NEUTRAL = 128;
const PIXELS_AT_ONCE = 8;

function toBytes(values: v128, offset: i32): v128 {
  const offsetAndHalf = (2 * offset + 1) << (FRACTION_BITS - 1);
  const levels = i16x8.shr_s(i16x8.add(values, i16x8.splat(i16(offsetAndHalf))), FRACTION_BITS);
  return i8x16.narrow_i16x8_u(levels, levels);
}

function lumaOf(red: v128, green: v128, blue: v128): v128 {
  return inline.always(luma(red, green, blue, RED_SHARE, BLUE_SHARE));
}

/** The means of four squares of 2 by 2, in the low lanes. */
function means(upper: v128, lower: v128): v128 {
  const quarters = i32x4.shr_s(i32x4.extadd_pairwise_i16x8_s(i16x8.add(upper, lower)), 2);
  return i16x8.narrow_i32x4_s(quarters, quarters);
}

/** Writes the planes Y, U and V one after another. The width is a multiple of 8, and the height is even. */
export function convertToI420(width: i32, height: i32): void {
  const area = width * height;
  for (let y = 0; y < height; y += 2) {
    for (let x = 0; x < width; x += PIXELS_AT_ONCE) {
      const at = y * width + x;
      const upper = INPUT + at * PIXEL_BYTES;
      const lower = upper + width * PIXEL_BYTES;
      const upperRed = inline.always(fixedPointAt(upper, RED));
      const lowerRed = inline.always(fixedPointAt(lower, RED));
      const upperBlue = inline.always(fixedPointAt(upper, BLUE));
      const lowerBlue = inline.always(fixedPointAt(lower, BLUE));
      const upperLuma = inline.always(lumaOf(upperRed, inline.always(fixedPointAt(upper, GREEN)), upperBlue));
      const lowerLuma = inline.always(lumaOf(lowerRed, inline.always(fixedPointAt(lower, GREEN)), lowerBlue));
      v128.store64_lane(OUTPUT + at, inline.always(toBytes(upperLuma, 0)), 0);
      v128.store64_lane(OUTPUT + at + width, inline.always(toBytes(lowerLuma, 0)), 0);

      const brightness = inline.always(means(upperLuma, lowerLuma));
      const u = inline.always(chroma(inline.always(means(upperBlue, lowerBlue)), brightness, BLUE_SHARE));
      const v = inline.always(chroma(inline.always(means(upperRed, lowerRed)), brightness, RED_SHARE));
      const target = OUTPUT + area + (y * width) / 4 + x / 2;
      v128.store32_lane(target, inline.always(toBytes(u, NEUTRAL)), 0);
      v128.store32_lane(target + area / 4, inline.always(toBytes(v, NEUTRAL)), 0);
    }
  }
}
