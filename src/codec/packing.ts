import type { Writer } from '../wire/writer.js';
import type { Size } from './image.js';

/** Writes the low `size` bytes of each pixel value, least significant first. */
export function writePixels(writer: Writer, pixels: Uint32Array, size: number): void {
  const target = writer.claim(pixels.length * size);
  for (let index = 0, at = 0; index < pixels.length; index++, at += size) {
    const pixel = pixels[index]!;
    target[at] = pixel;
    if (1 < size) target[at + 1] = pixel >>> 8;
    if (2 < size) target[at + 2] = pixel >>> 16;
    if (3 < size) target[at + 3] = pixel >>> 24;
  }
}

/** Writes small values `bits` to each, leftmost in the highest bits, with every row starting on a byte. */
export function writePackedRows(
  writer: Writer,
  values: ArrayLike<number>,
  { width, height }: Size,
  bits: number,
): void {
  const stride = Math.ceil((width * bits) / 8);
  const target = writer.claim(stride * height).fill(0);
  for (let y = 0; y < height; y++) {
    for (let x = 0, bit = 0; x < width; x++, bit += bits) {
      target[y * stride + (bit >>> 3)]! |= values[y * width + x]! << (8 - bits - (bit & 7));
    }
  }
}

/** How many pixels from `start` on, and before `end`, equal the one at `start`. */
export function runLength(pixels: Uint32Array, start: number, end: number): number {
  const pixel = pixels[start];
  let at = start + 1;
  while (at < end && pixels[at] === pixel) at++;
  return at - start;
}
