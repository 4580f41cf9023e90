/** The codecs that keep no state, so that any thread can run them and any viewer can be sent the result. */
import { Writer } from '../wire/writer.js';
import { type BitmapStyle, encodeBitmapUpdate } from './bitmap-update.js';
import { deflatePiece } from './deflate.js';
import { HEXTILE_SIZE, HextileEncoder } from './hextile.js';
import { areaOf, boundsOf, crop, type Image, type Rect, type Size, tilesOf, translate } from './image.js';
import { compressBulk, encodePlanar, kernelPixels, type Packed, TILE_SIZE } from './kernels.js';
import { writePixels } from './packing.js';
import { converterFor, type PixelForm } from './pixel-format.js';
import { encodeRemoteFxTile, type Entropy } from './remotefx.js';
import { encodeTight, tightTileFor } from './tight.js';
import { encodeZrleTile, ZRLE_TILE_SIZE } from './zrle.js';

export type RfbCodec = 'raw' | 'hextile' | 'zrle' | 'tight';

interface RfbFormat {
  readonly codec: RfbCodec;
  readonly form: PixelForm;
  /** zlib's. */
  readonly level: number;
}

/** Plain data, since it is sent to workers and names what is shared. */
export type Format =
  | RfbFormat
  | ({ readonly codec: 'bitmap-update'; readonly withMppc: boolean } & BitmapStyle)
  | { readonly codec: 'planar-with-zgfx' }
  | { readonly codec: 'remotefx'; readonly coarseness: number; readonly entropy: Entropy };

export interface Piece extends Packed {
  readonly rect: Rect;
}

/** The most that is encoded in one go. Every codec's grid of tiles fits it. */
export const STRIP: Size = { width: 2048, height: 128 };

const scratch = new Uint32Array(areaOf(STRIP));
const output = new Writer();

function encodeRfb({ codec, form, level }: RfbFormat, image: Image, rect: Rect): Buffer {
  const converter = converterFor(form);
  const extract = (part: Rect): Image => converter.extract(image, part, scratch);
  output.truncate(0);
  if (codec === 'raw') {
    writePixels(output, extract(rect).pixels, form.size);
  } else if (codec === 'tight') {
    encodeTight(output, extract(rect), form.size, level);
  } else if (codec === 'hextile') {
    const encoder = new HextileEncoder(output, form.size);
    for (const tile of tilesOf(rect, HEXTILE_SIZE, HEXTILE_SIZE)) encoder.encodeTile(extract(tile));
  } else {
    for (const tile of tilesOf(rect, ZRLE_TILE_SIZE, ZRLE_TILE_SIZE)) encodeZrleTile(output, extract(tile), form.size);
    return deflatePiece(output.finish(), level);
  }
  return output.finish();
}

/** The result is good until the next call. */
function encodeTile(format: Format, image: Image, tile: Rect, place: Rect): Packed {
  switch (format.codec) {
    case 'bitmap-update': {
      const data = encodeBitmapUpdate(image, tile, place, format);
      return format.withMppc ? compressBulk(data, 'mppc') : { data };
    }
    case 'planar-with-zgfx':
      return compressBulk(encodePlanar(crop(image, tile, kernelPixels), false), 'zgfx');
    case 'remotefx':
      return { data: encodeRemoteFxTile(image, tile, format.coarseness, format.entropy) };
    default:
      return { data: encodeRfb(format, image, tile) };
  }
}

function tileSizeOf(format: Format, strip: Size): Size {
  if (format.codec === 'tight') return tightTileFor(strip);
  return 'form' in format ? STRIP : { width: TILE_SIZE, height: TILE_SIZE };
}

export interface Job {
  readonly format: Format;
  /** Places on the screen, none larger than `STRIP`. */
  readonly strips: readonly Rect[];
  /** Those of each strip, one after another. */
  readonly pixels: Uint32Array;
}

/** All the pieces' data is in one buffer, which a worker can hand over without a copy. */
export interface Yield {
  readonly pieces: readonly (Omit<Piece, 'data'> & { readonly length: number })[];
  readonly bytes: ArrayBuffer;
}

const gathered = new Writer();

export function runJob({ format, strips, pixels }: Job): Yield {
  const pieces: Yield['pieces'][number][] = [];
  let start = 0;
  gathered.truncate(0);
  for (const strip of strips) {
    const image = {
      width: strip.width,
      height: strip.height,
      pixels: pixels.subarray(start, (start += areaOf(strip))),
    };
    const { width, height } = tileSizeOf(format, strip);
    for (const tile of tilesOf(boundsOf(strip), width, height)) {
      const rect = translate(tile, strip.x, strip.y);
      const { data, expandsTo } = encodeTile(format, image, tile, rect);
      gathered.bytes(data);
      pieces.push({ rect, expandsTo, length: data.length });
    }
  }
  return { pieces, bytes: new Uint8Array(gathered.finish()).buffer };
}

export function piecesOf({ pieces, bytes }: Yield): Piece[] {
  let end = 0;
  return pieces.map(({ rect, expandsTo, length }) => {
    const data = Buffer.from(bytes, end, length);
    end += length;
    return { rect, expandsTo, data };
  });
}
