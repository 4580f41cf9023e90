/** The Cursor (RFC 6143, 7.8.1) and Cursor With Alpha (rfbproto) pseudo-encodings. */
import { boundsOf, createImage } from '../../codec/image.js';
import { writePackedRows, writePixels } from '../../codec/packing.js';
import { converterFor } from '../../codec/pixel-format.js';
import { type Cursor, type CursorShape, isMostlyOpaque } from '../../display/cursor.js';
import { type PixelFormat, plainForm } from '../pixel-format.js';
import { Encoding } from './numbers.js';
import { rectangle } from './update.js';

/** Some clients take an empty cursor badly, so the invisible one has a pixel. */
const INVISIBLE: CursorShape = { ...createImage(1, 1), hotX: 0, hotY: 0 };

/** RFB has no word for the client's own pointer, so `default` is invisible too; clients then show a dot, or nothing. */
export function cursorRectangle(cursor: Cursor, format: PixelFormat, withAlpha: boolean): Buffer {
  const shape = typeof cursor === 'string' ? INVISIBLE : cursor;
  const place = { ...boundsOf(shape), x: shape.hotX, y: shape.hotY };
  if (withAlpha) {
    const writer = rectangle(Encoding.cursorWithAlpha, place).u32be(Encoding.raw);
    for (const argb of shape.pixels) writer.u32be((argb << 8) | (argb >>> 24));
    return writer.finish();
  }
  const writer = rectangle(Encoding.cursor, place);
  const form = plainForm(format);
  const mask = shape.pixels.map((pixel) => Number(isMostlyOpaque(pixel)));
  writePixels(
    writer,
    converterFor(form).extract(shape, boundsOf(shape), new Uint32Array(mask.length)).pixels,
    form.size,
  );
  writePackedRows(writer, mask, shape, 1);
  return writer.finish();
}
