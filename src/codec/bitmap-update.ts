/** RDP's bitmap update, whole, since bulk compression covers its header too (MS-RDPBCGR 2.2.9.1.1.3.1.2). */
import { Writer } from '../wire/writer.js';
import type { Image, Rect } from './image.js';
import { encodeInterleaved } from './interleaved.js';
import { encodePlanar, kernelPixels } from './kernels.js';
import { packedChannels, PixelConverter, RGB888 } from './pixel-format.js';

const WIDTH_MULTIPLE = 4;
const UPDATETYPE_BITMAP = 1;
/** Some releases of mstsc paint only part of an update that holds several rectangles. */
const RECTANGLES_PER_UPDATE = 1;
const BITMAP_COMPRESSION = 0x0001;
const NO_BITMAP_COMPRESSION_HDR = 0x0400;
const COMPRESSION_HEADER_BYTES = 8;

const fullColour = new PixelConverter(RGB888);
const CONVERTERS = {
  15: new PixelConverter(packedChannels(5, 5, 5)),
  16: new PixelConverter(packedChannels(5, 6, 5)),
  24: fullColour,
  32: fullColour,
};

export interface BitmapStyle {
  readonly depth: keyof typeof CONVERTERS;
  readonly withAlpha: boolean;
  readonly withHeader: boolean;
}

const interleaved = new Writer();
const update = new Writer();

/** The client drops the columns that pad the width, since they lie outside the destination. */
function bottomUp(image: Image, { x, y, width, height }: Rect, converter: PixelConverter): Image {
  const padded = Math.ceil(width / WIDTH_MULTIPLE) * WIDTH_MULTIPLE;
  for (let row = 0; row < height; row++) {
    converter.convertRow(image, x, y + height - 1 - row, padded, kernelPixels, row * padded);
  }
  return { width: padded, height, pixels: kernelPixels.subarray(0, padded * height) };
}

/** A tile of 64 by 64 takes 14 kB at worst, which fits one PDU. The result is good until the next call. */
export function encodeBitmapUpdate(image: Image, tile: Rect, place: Rect, style: BitmapStyle): Buffer {
  const { depth, withAlpha, withHeader } = style;
  const bytesPerPixel = Math.ceil(depth / 8);
  const bitmap = bottomUp(image, tile, CONVERTERS[depth]);
  if (depth !== 32) encodeInterleaved(interleaved.truncate(0), bitmap, bytesPerPixel);
  const compressed = depth === 32 ? encodePlanar(bitmap, withAlpha) : interleaved.finish();

  update
    .truncate(0)
    .u16le(UPDATETYPE_BITMAP)
    .u16le(RECTANGLES_PER_UPDATE)
    .u16le(place.x)
    .u16le(place.y)
    .u16le(place.x + place.width - 1)
    .u16le(place.y + place.height - 1)
    .u16le(bitmap.width)
    .u16le(bitmap.height)
    .u16le(depth)
    .u16le(withHeader ? BITMAP_COMPRESSION : BITMAP_COMPRESSION | NO_BITMAP_COMPRESSION_HDR)
    .u16le(compressed.length + (withHeader ? COMPRESSION_HEADER_BYTES : 0));
  if (withHeader) {
    // The specification has cbScanWidth in pixels, but the servers that mstsc is known to work with send bytes.
    const scanWidth = bitmap.width * bytesPerPixel;
    update
      .u16le(0) // cbCompFirstRowSize
      .u16le(compressed.length)
      .u16le(scanWidth)
      .u16le(scanWidth * bitmap.height);
  }
  return update.bytes(compressed).finish();
}
