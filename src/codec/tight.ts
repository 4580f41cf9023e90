/** RFB's Tight encoding: fill, palette, plain pixels, and the wrapping for JPEG (rfbproto, "Tight Encoding"). */
import { Writer } from '../wire/writer.js';
import { deflatePiece, ZLIB_HEADER } from './deflate.js';
import type { Image, Size } from './image.js';
import { writePackedRows, writePixels } from './packing.js';
import { Palette } from './palette.js';

export const MAX_TIGHT_WIDTH = 2048;
/** Few enough that text beside a photograph still gets a palette. */
const TILE_PIXELS = 256 * 128;
const MAX_TILE_HEIGHT = 128;

// The compression-control byte. All data goes through zlib stream 0, whose number leaves no bits set.
const RESET_STREAM = 0x01;
const BASIC = 0x00;
const BASIC_WITH_FILTER = 0x40;
const FILL = 0x80;
const JPEG = 0x90;
const PALETTE_FILTER = 1;

const MAX_PALETTE = 256;
const MIN_BYTES_TO_COMPRESS = 12;
const LENGTH_CONTINUES = 0x80;

const palette = new Palette(TILE_PIXELS);
const data = new Writer();

/** A line of text compresses best in one piece. */
export function tightTileFor(area: Size): Size {
  const height = Math.min(area.height, MAX_TILE_HEIGHT);
  return { width: Math.min(MAX_TIGHT_WIDTH, Math.floor(TILE_PIXELS / height)), height };
}

function writeLength(writer: Writer, length: number): Writer {
  for (let written = 0; written < 2 && LENGTH_CONTINUES <= length; written++, length >>>= 7) {
    writer.u8(length | LENGTH_CONTINUES);
  }
  return writer.u8(length);
}

/** Each tile starts the zlib stream anew, so it can go to any viewer. */
export function encodeTight(writer: Writer, tile: Image, bytesPerPixel: number, level: number): void {
  // One-byte pixels gain nothing from a palette of bytes, and some decoders refuse it.
  const limit = bytesPerPixel === 1 ? 2 : Math.min(MAX_PALETTE, Math.max(2, tile.pixels.length >>> 2));
  data.truncate(0);
  if (!palette.build(tile.pixels, limit)) {
    writer.u8(BASIC | RESET_STREAM);
    writePixels(data, tile.pixels, bytesPerPixel);
  } else if (palette.size === 1) {
    writer.u8(FILL).uintLe(palette.colours[0]!, bytesPerPixel);
  } else {
    writer.bytes([BASIC_WITH_FILTER | RESET_STREAM, PALETTE_FILTER, palette.size - 1]);
    writePixels(writer, palette.colours.subarray(0, palette.size), bytesPerPixel);
    if (palette.size === 2) writePackedRows(data, palette.indices, tile, 1);
    else data.bytes(palette.indices.subarray(0, tile.pixels.length));
  }

  if (data.length < MIN_BYTES_TO_COMPRESS) {
    writer.bytes(data.finish());
  } else {
    const compressed = deflatePiece(data.finish(), level);
    writeLength(writer, ZLIB_HEADER.length + compressed.length)
      .bytes(ZLIB_HEADER)
      .bytes(compressed);
  }
}

export function wrapJpeg(jpeg: Buffer): Buffer {
  return Buffer.concat([writeLength(new Writer().u8(JPEG), jpeg.length).finish(), jpeg]);
}
