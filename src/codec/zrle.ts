/** The tiles of RFB's ZRLE encoding, before compression (RFC 6143, 7.7.5 and 7.7.6). */
import type { Writer } from '../wire/writer.js';
import type { Image } from './image.js';
import { runLength, writePackedRows, writePixels } from './packing.js';
import { Palette } from './palette.js';

export const ZRLE_TILE_SIZE = 64;

// A tile's first byte is its palette's size, with this bit if it is run-length coded.
const RUN_LENGTH_CODED = 0x80;
const MAX_PALETTE = 127;
const MAX_PACKED_PALETTE = 16;
const LONG_RUN = 0x80;
const LENGTH_CONTINUES = 255;

const palette = new Palette(ZRLE_TILE_SIZE * ZRLE_TILE_SIZE);

function writeRunLength(writer: Writer, length: number): void {
  let rest = length - 1;
  for (; LENGTH_CONTINUES <= rest; rest -= LENGTH_CONTINUES) writer.u8(LENGTH_CONTINUES);
  writer.u8(rest);
}

function countRuns(pixels: Uint32Array): number {
  let runs = 1;
  for (let at = 1; at < pixels.length; at++) if (pixels[at] !== pixels[at - 1]) runs++;
  return runs;
}

function encodeWithPalette(writer: Writer, tile: Image, bytesPerPixel: number): void {
  const { pixels } = tile;
  const bits = palette.size <= 2 ? 1 : palette.size <= 4 ? 2 : 4;
  const packed = palette.size <= MAX_PACKED_PALETTE && (pixels.length * bits) / 8 <= 2 * countRuns(pixels);
  const plain = packed || palette.size === 1;
  writer.u8(plain ? palette.size : RUN_LENGTH_CODED | palette.size);
  writePixels(writer, palette.colours.subarray(0, palette.size), bytesPerPixel);
  if (palette.size === 1) return;
  if (packed) {
    writePackedRows(writer, palette.indices, tile, bits);
    return;
  }
  for (let at = 0, run: number; at < pixels.length; at += run) {
    run = runLength(pixels, at, pixels.length);
    if (run === 1) writer.u8(palette.indices[at]!);
    else writeRunLength(writer.u8(LONG_RUN | palette.indices[at]!), run);
  }
}

export function encodeZrleTile(writer: Writer, tile: Image, bytesPerPixel: number): void {
  const { pixels } = tile;
  if (palette.build(pixels, MAX_PALETTE)) {
    encodeWithPalette(writer, tile, bytesPerPixel);
  } else if (countRuns(pixels) * (bytesPerPixel + 1) < pixels.length * bytesPerPixel) {
    writer.u8(RUN_LENGTH_CODED);
    for (let at = 0, run: number; at < pixels.length; at += run) {
      run = runLength(pixels, at, pixels.length);
      writeRunLength(writer.uintLe(pixels[at]!, bytesPerPixel), run);
    }
  } else {
    writePixels(writer.u8(0), pixels, bytesPerPixel);
  }
}
