/** Pointer updates (MS-RDPBCGR 2.2.9.1.1.4). */
import { writePackedRows, writePixels } from '../../codec/packing.js';
import { type Cursor, type CursorShape, fitCursor, isMostlyOpaque } from '../../display/cursor.js';
import { Writer } from '../../wire/writer.js';
import type { ClientCapabilities } from '../connect/capabilities.js';
import type { Update } from './updates.js';

/** Both masks pad their rows to two bytes. Sides that are multiples of 32 need no padding, and suit every client. */
const SIDE_MULTIPLE = 32;
/** Each shape replaces the last. */
const CACHE_INDEX = 0;

function bottomUpSquare({ width, height, pixels }: CursorShape, side: number): Uint32Array {
  const square = new Uint32Array(side * side);
  for (let y = 0; y < height; y++) square.set(pixels.subarray(y * width, (y + 1) * width), (side - 1 - y) * side);
  return square;
}

export function pointerUpdate(cursor: Cursor, { alphaPointers, maxPointerSide }: ClientCapabilities): Update {
  if (typeof cursor === 'string') return { kind: `${cursor}Pointer`, data: Buffer.alloc(0) };
  const shape = fitCursor(cursor, maxPointerSide);
  const side = Math.ceil(Math.max(shape.width, shape.height) / SIDE_MULTIPLE) * SIDE_MULTIPLE;
  const bytesPerPixel = alphaPointers ? 4 : 3;
  const isShown = alphaPointers ? (pixel: number) => pixel >>> 24 !== 0 : isMostlyOpaque;
  // A colour under a set bit of the AND mask would invert the screen.
  const colours = bottomUpSquare(shape, side).map((pixel) => (isShown(pixel) ? pixel : 0));
  const andMask = colours.map((pixel) => (isShown(pixel) ? 0 : 1));

  const writer = new Writer();
  if (alphaPointers) writer.u16le(8 * bytesPerPixel);
  writer.u16le(CACHE_INDEX).u16le(shape.hotX).u16le(shape.hotY).u16le(side).u16le(side);
  writer.u16le(andMask.length / 8).u16le(colours.length * bytesPerPixel);
  writePixels(writer, colours, bytesPerPixel);
  writePackedRows(writer, andMask, { width: side, height: side }, 1);
  return { kind: alphaPointers ? 'alphaPointer' : 'colourPointer', data: writer.finish() };
}
