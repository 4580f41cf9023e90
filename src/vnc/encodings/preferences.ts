import type { Format, RfbCodec } from '../../codec/formats.js';
import { type PixelFormat, plainForm, tightForm, zrleForm } from '../pixel-format.js';
import { Encoding } from './numbers.js';

const LEVEL_COUNT = 10;
const DEFAULT_COMPRESSION_LEVEL = 2;
/** libjpeg's quality for each of the client's levels. Up to 8 they are close to what QEMU's own server gives. */
const JPEG_QUALITIES = [10, 15, 20, 30, 40, 50, 60, 70, 76, 92];

const FORMS = { raw: plainForm, hextile: plainForm, zrle: zrleForm, tight: tightForm };
const CODECS = new Map<number, RfbCodec>((Object.keys(FORMS) as RfbCodec[]).map((name) => [Encoding[name], name]));

/** How a client wants its pixels: its pixel format, and its encodings with the best first. */
export class Preferences {
  readonly codec: RfbCodec;
  readonly format: Format;
  /** None unless the client has asked for JPEG and can take it. */
  readonly jpegQuality: number | undefined;

  constructor(
    readonly pixelFormat: PixelFormat,
    readonly encodings: readonly number[],
  ) {
    const codec = (this.codec = encodings.flatMap((encoding) => CODECS.get(encoding) ?? [])[0] ?? 'raw');
    const level = this.#levelFrom(Encoding.firstCompressionLevel) ?? DEFAULT_COMPRESSION_LEVEL;
    this.format = { codec, form: FORMS[codec](pixelFormat), level };
    const jpegLevel = this.#levelFrom(Encoding.firstJpegLevel);
    const takesJpeg = codec === 'tight' && pixelFormat.trueColour && 16 <= pixelFormat.bitsPerPixel;
    this.jpegQuality = takesJpeg && jpegLevel !== undefined ? JPEG_QUALITIES[jpegLevel] : undefined;
  }

  accepts(encoding: number): boolean {
    return this.encodings.includes(encoding);
  }

  #levelFrom(first: number): number | undefined {
    return this.encodings.map((encoding) => encoding - first).find((level) => 0 <= level && level < LEVEL_COUNT);
  }
}
