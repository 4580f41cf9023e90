/** RFB's Hextile encoding (RFC 6143, 7.7.4). */
import type { Writer } from '../wire/writer.js';
import type { Image } from './image.js';
import { runLength, writePixels } from './packing.js';

export const HEXTILE_SIZE = 16;

const RAW = 0x01;
const BACKGROUND_SPECIFIED = 0x02;
const FOREGROUND_SPECIFIED = 0x04;
const ANY_SUBRECTS = 0x08;
const SUBRECTS_COLOURED = 0x10;
const MAX_SUBRECTS = 255;

/** The colour of more than half the pixels if there is one, and a common one otherwise (Boyer and Moore's vote). */
function dominantColour(pixels: Uint32Array): number {
  let candidate = 0;
  let lead = 0;
  for (const pixel of pixels) {
    if (lead === 0) candidate = pixel;
    lead += pixel === candidate ? 1 : -1;
  }
  return candidate;
}

interface Subrect {
  readonly colour: number;
  readonly position: number;
  readonly size: number;
}

/** Covers all that is not background with rectangles, or gives up once there are more than `limit`. */
function findSubrects(
  { width, height, pixels: source }: Image,
  background: number,
  limit: number,
): Subrect[] | undefined {
  const pixels = source.slice();
  const subrects: Subrect[] = [];
  for (let at = 0; at < pixels.length; at++) {
    const colour = pixels[at]!;
    if (colour === background) continue;
    if (limit <= subrects.length) return undefined;
    const x = at % width;
    const y = (at - x) / width;
    const across = runLength(pixels, at, at - x + width);
    let down = 1;
    for (let below = at + width; y + down < height; below += width, down++) {
      if (pixels[below] !== colour || runLength(pixels, below, below + across) < across) break;
      pixels.fill(background, below, below + across);
    }
    subrects.push({ colour, position: (x << 4) | y, size: ((across - 1) << 4) | (down - 1) });
    at += across - 1;
  }
  return subrects;
}

/** Encodes the tiles of one rectangle, which share a background colour from each to the next. */
export class HextileEncoder {
  #background: number | undefined;

  constructor(
    private readonly writer: Writer,
    private readonly bytesPerPixel: number,
  ) {}

  encodeTile(tile: Image): void {
    const { writer, bytesPerPixel } = this;
    const background = dominantColour(tile.pixels);
    const worthwhile = (tile.pixels.length * bytesPerPixel) / (bytesPerPixel + 2);
    const subrects = findSubrects(tile, background, Math.min(MAX_SUBRECTS, worthwhile));
    if (!subrects) {
      writePixels(writer.u8(RAW), tile.pixels, bytesPerPixel);
      this.#background = undefined;
      return;
    }

    const foreground = subrects[0]?.colour;
    const coloured = subrects.some(({ colour }) => colour !== foreground);
    let flags = background === this.#background ? 0 : BACKGROUND_SPECIFIED;
    if (foreground !== undefined) flags |= ANY_SUBRECTS | (coloured ? SUBRECTS_COLOURED : FOREGROUND_SPECIFIED);
    this.#background = background;

    writer.u8(flags);
    if (flags & BACKGROUND_SPECIFIED) writer.uintLe(background, bytesPerPixel);
    if (foreground === undefined) return;
    if (!coloured) writer.uintLe(foreground, bytesPerPixel);
    writer.u8(subrects.length);
    for (const { colour, position, size } of subrects) {
      if (coloured) writer.uintLe(colour, bytesPerPixel);
      writer.u8(position).u8(size);
    }
  }
}
