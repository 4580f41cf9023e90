/** Bitmap updates (MS-RDPBCGR 2.2.9.1.1.3.1.2). */
import type { Image, Rect } from '../../codec/image.js';
import { encodeInterleaved } from '../../codec/interleaved.js';
import { packedChannels, PixelConverter, RGB888 } from '../../codec/pixel-format.js';
import { encodePlanar } from '../../codec/planar.js';
import { Writer } from '../../wire/writer.js';
import type { Agreement } from '../connect/activation.js';
import { MAX_UPDATE_BYTES, type Update } from './updates.js';

/** At worst such a tile takes 14 kB, which fits one PDU. */
export const TILE_SIZE = 64;
const WIDTH_MULTIPLE = 4;

const UPDATETYPE_BITMAP = 1;
/** Some releases of mstsc paint only part of an update that holds several rectangles. */
const RECTANGLES_PER_UPDATE = 1;
const BITMAP_COMPRESSION = 0x0001;
const NO_BITMAP_COMPRESSION_HDR = 0x0400;
const COMPRESSION_HEADER_BYTES = 8;

const CHANNELS = { 15: packedChannels(5, 5, 5), 16: packedChannels(5, 6, 5), 24: RGB888, 32: RGB888 };

const scratchPixels = new Uint32Array(TILE_SIZE * TILE_SIZE);
const scratchBytes = new Writer(MAX_UPDATE_BYTES);

export class BitmapEncoder {
  readonly #converter: PixelConverter;

  constructor(private readonly agreement: Agreement) {
    this.#converter = new PixelConverter(CHANNELS[agreement.desktop.depth]);
  }

  encode(screen: Image, tile: Rect): Update {
    const { desktop, capabilities } = this.agreement;
    const bytesPerPixel = Math.ceil(desktop.depth / 8);
    const bitmap = this.#bottomUp(screen, tile);
    scratchBytes.truncate(0);
    if (desktop.depth === 32) encodePlanar(scratchBytes, bitmap, !capabilities.skipsAlpha);
    else encodeInterleaved(scratchBytes, bitmap, bytesPerPixel);
    const compressed = scratchBytes.finish();

    const hasHeader = !capabilities.omitsCompressionHeader;
    const writer = new Writer(compressed.length + 32)
      .u16le(UPDATETYPE_BITMAP)
      .u16le(RECTANGLES_PER_UPDATE)
      .u16le(tile.x)
      .u16le(tile.y)
      .u16le(tile.x + tile.width - 1)
      .u16le(tile.y + tile.height - 1)
      .u16le(bitmap.width)
      .u16le(bitmap.height)
      .u16le(desktop.depth)
      .u16le(hasHeader ? BITMAP_COMPRESSION : BITMAP_COMPRESSION | NO_BITMAP_COMPRESSION_HDR)
      .u16le(compressed.length + (hasHeader ? COMPRESSION_HEADER_BYTES : 0));
    if (hasHeader) {
      // The specification has cbScanWidth in pixels, but the servers that mstsc is known to work with send bytes.
      const scanWidth = bitmap.width * bytesPerPixel;
      writer
        .u16le(0) // cbCompFirstRowSize
        .u16le(compressed.length)
        .u16le(scanWidth)
        .u16le(scanWidth * bitmap.height);
    }
    return { kind: 'bitmap', data: writer.bytes(compressed).finish() };
  }

  /** The client drops the columns that pad the width, since they lie outside the destination. */
  #bottomUp(screen: Image, { x, y, width, height }: Rect): Image {
    const padded = Math.ceil(width / WIDTH_MULTIPLE) * WIDTH_MULTIPLE;
    for (let row = 0; row < height; row++) {
      this.#converter.convertRow(screen, x, y + height - 1 - row, padded, scratchPixels, row * padded);
    }
    return { width: padded, height, pixels: scratchPixels.subarray(0, padded * height) };
  }
}
