import { INPUT, OUTPUT, PIXEL_BYTES, VECTOR_BYTES } from './memory';

const RGB_BYTES = 3;

/** Writes red, green and blue for each pixel. */
export function convertToRgb(count: i32): i32 {
  for (let index = 0; index < count; index += VECTOR_BYTES / PIXEL_BYTES) {
    const pixels = v128.load(INPUT + index * PIXEL_BYTES);
    const packed = i8x16.shuffle(pixels, pixels, 2, 1, 0, 6, 5, 4, 10, 9, 8, 14, 13, 12, 0, 0, 0, 0);
    v128.store(OUTPUT + index * RGB_BYTES, packed);
  }
  return count * RGB_BYTES;
}
