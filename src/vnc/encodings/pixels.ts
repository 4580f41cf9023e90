/** The encodings that carry the screen's pixels. */
import type { DeflateStream } from '../../codec/deflate.js';
import { HEXTILE_SIZE, HextileEncoder } from '../../codec/hextile.js';
import { type Image, type Rect, type Size, tilesOf } from '../../codec/image.js';
import { writePixels } from '../../codec/packing.js';
import { encodeTight, TIGHT_TILE } from '../../codec/tight.js';
import { encodeZrleTile, ZRLE_TILE_SIZE } from '../../codec/zrle.js';
import { Writer } from '../../wire/writer.js';
import { type PixelForm, type PixelFormat, plainForm, tightForm, zrleForm } from '../pixel-format.js';
import { Encoding } from './numbers.js';

/** Bounds the time and memory that one rectangle takes. */
const MAX_PIECE: Size = { width: 2048, height: 64 };

const scratch = new Uint32Array(MAX_PIECE.width * MAX_PIECE.height);

export interface PixelEncoding {
  readonly maxSize: Size;
  formFor(format: PixelFormat): PixelForm;
  /** Has read the screen by the time it returns. `deflate` is this encoding's own stream. */
  encode(screen: Image, rect: Rect, form: PixelForm, deflate: DeflateStream): Buffer | Promise<Buffer>;
}

export const raw: PixelEncoding = {
  maxSize: MAX_PIECE,
  formFor: plainForm,
  encode(screen, rect, { converter, size }) {
    const writer = new Writer();
    writePixels(writer, converter.extract(screen, rect, scratch).pixels, size);
    return writer.finish();
  },
};

const hextile: PixelEncoding = {
  maxSize: MAX_PIECE,
  formFor: plainForm,
  encode(screen, rect, { converter, size }) {
    const writer = new Writer();
    const encoder = new HextileEncoder(writer, size);
    for (const tile of tilesOf(rect, HEXTILE_SIZE, HEXTILE_SIZE)) {
      encoder.encodeTile(converter.extract(screen, tile, scratch));
    }
    return writer.finish();
  },
};

const zrle: PixelEncoding = {
  maxSize: MAX_PIECE,
  formFor: zrleForm,
  async encode(screen, rect, { converter, size }, deflate) {
    const tiles = new Writer();
    for (const tile of tilesOf(rect, ZRLE_TILE_SIZE, ZRLE_TILE_SIZE)) {
      encodeZrleTile(tiles, converter.extract(screen, tile, scratch), size);
    }
    const compressed = await deflate.compress(tiles.finish());
    return new Writer().u32be(compressed.length).bytes(compressed).finish();
  },
};

const tight: PixelEncoding = {
  maxSize: TIGHT_TILE,
  formFor: tightForm,
  encode: (screen, rect, { converter, size }, deflate) =>
    encodeTight(converter.extract(screen, rect, scratch), size, deflate.compress),
};

export const PIXEL_ENCODINGS: ReadonlyMap<number, PixelEncoding> = new Map([
  [Encoding.raw, raw],
  [Encoding.hextile, hextile],
  [Encoding.zrle, zrle],
  [Encoding.tight, tight],
]);
