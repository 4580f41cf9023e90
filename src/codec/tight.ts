/** The exact forms of RFB's Tight encoding: fill, palette and plain pixels (rfbproto, "Tight Encoding"). */
import { Writer } from '../wire/writer.js';
import type { Image } from './image.js';
import { writePackedRows, writePixels } from './packing.js';
import { Palette } from './palette.js';

/** Small enough that text beside a photograph still gets a palette, and far below the format's width of 2048. */
export const TIGHT_TILE = { width: 256, height: 128 } as const;

// The compression-control byte. All data goes through zlib stream 0, whose number leaves no bits set.
const BASIC = 0x00;
const BASIC_WITH_FILTER = 0x40;
const FILL = 0x80;
const PALETTE_FILTER = 1;

const MAX_PALETTE = 256;
const MIN_BYTES_TO_COMPRESS = 12;
const LENGTH_CONTINUES = 0x80;

const palette = new Palette(TIGHT_TILE.width * TIGHT_TILE.height);

/** Reads the tile before it first waits, so the caller may reuse the tile's memory at once. */
export async function encodeTight(
  tile: Image,
  bytesPerPixel: number,
  compress: (data: Buffer) => Promise<Buffer>,
): Promise<Buffer> {
  const header = new Writer();
  const data = new Writer();
  // One-byte pixels gain nothing from a palette of bytes, and some decoders refuse it.
  const limit = bytesPerPixel === 1 ? 2 : Math.min(MAX_PALETTE, Math.max(2, tile.pixels.length >>> 2));

  if (!palette.build(tile.pixels, limit)) {
    header.u8(BASIC);
    writePixels(data, tile.pixels, bytesPerPixel);
  } else if (palette.size === 1) {
    header.u8(FILL).uintLe(palette.colours[0]!, bytesPerPixel);
  } else {
    header.bytes([BASIC_WITH_FILTER, PALETTE_FILTER, palette.size - 1]);
    writePixels(header, palette.colours.subarray(0, palette.size), bytesPerPixel);
    if (palette.size === 2) writePackedRows(data, palette.indices, tile, 1);
    else data.bytes(palette.indices.subarray(0, tile.pixels.length));
  }

  if (data.length < MIN_BYTES_TO_COMPRESS) return header.bytes(data.finish()).finish();
  const compressed = await compress(data.finish());
  let length = compressed.length;
  for (let written = 0; written < 2 && LENGTH_CONTINUES <= length; written++, length >>>= 7) {
    header.u8(length | LENGTH_CONTINUES);
  }
  return header.u8(length).bytes(compressed).finish();
}
