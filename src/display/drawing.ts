/** Smooth boxes and text on an image. The caller keeps them within it. Colours are 0xRRGGBB. */
import type { Image, Rect } from '../codec/image.js';
import { glyphOf, type TextStyle } from './font.js';

function blend({ pixels, width }: Image, x: number, y: number, colour: number, opacity: number): void {
  const under = pixels[y * width + x]!;
  const share = Math.max(0, Math.min(1, opacity));
  const mix = (shift: number): number =>
    Math.round(((colour >>> shift) & 0xff) * share + ((under >>> shift) & 0xff) * (1 - share)) << shift;
  pixels[y * width + x] = mix(16) | mix(8) | mix(0);
}

export function fillBox(image: Image, { x, y, width, height }: Rect, colour: number, radius = 0): void {
  for (let row = 0; row < height; row++) {
    const intoCorner = radius - Math.min(row, height - 1 - row) - 0.5;
    const inset = 0 < intoCorner ? radius : 0;
    const start = (y + row) * image.width + x;
    image.pixels.fill(colour, start + inset, start + width - inset);
    for (let column = 0; column < inset; column++) {
      const opacity = radius + 0.5 - Math.hypot(radius - column - 0.5, intoCorner);
      for (const at of [x + column, x + width - 1 - column]) blend(image, at, y + row, colour, opacity);
    }
  }
}

export function drawText(
  image: Image,
  x: number,
  baseline: number,
  text: string,
  style: TextStyle,
  colour: number,
): void {
  let pen = x;
  for (const character of text) {
    const { left, top, width, coverage, advance } = glyphOf(character, style);
    coverage.forEach((opacity, at) => {
      if (0 < opacity)
        blend(image, pen + left + (at % width), baseline + top + Math.floor(at / width), colour, opacity);
    });
    pen += advance;
  }
}
