import { availableParallelism } from 'node:os';
import { ignore } from '../base/async.js';
import { areaOf, crop, type Image, type Rect, tilesOf } from './image.js';
import { convertToI420, KERNEL_PIXELS, kernelPixels } from './kernels.js';
import { findOpenH264, NativeEncoder } from './openh264.js';

/** No two viewers can share a stream, and each takes one of the four threads in Node's pool while it encodes. */
const MAX_STREAMS = Math.min(3, availableParallelism());
/** What Windows' decoder takes, and level 5.1 allows. */
const MAX_SIDE = 4096;
const MAX_PIXELS = 4096 * 2304;
const QUANTIZER_AT_NO_QUALITY = 46;
const QUANTIZER_PER_QUALITY = 0.3;

let streamCount = 0;

/** H.264's quantization parameter for a quality from 10 to 100. */
export function quantizerOf(quality: number): number {
  return Math.round(QUANTIZER_AT_NO_QUALITY - QUANTIZER_PER_QUALITY * quality);
}

/** A film of one area of the screen. Every picture that it gives has to reach the viewer. */
export class H264Stream {
  #work: Promise<unknown> = Promise.resolve();

  private constructor(
    readonly area: Rect,
    private readonly encoder: NativeEncoder,
  ) {}

  /** Gives none without OpenH264, or if that has enough to do. @param area has sides that are multiples of 16 */
  static open(area: Rect): H264Stream | undefined {
    const fits = Math.max(area.width, area.height) <= MAX_SIDE && areaOf(area) <= MAX_PIXELS;
    const library = fits && streamCount < MAX_STREAMS ? findOpenH264() : undefined;
    if (!library) return undefined;
    const stream = new H264Stream(area, new NativeEncoder(library, area));
    streamCount++;
    return stream;
  }

  /** One picture at a time. It has read the screen by the time it returns. */
  encode(screen: Image, quality: number): Promise<Buffer> {
    const { area, encoder } = this;
    const ends = encoder.planes.map(() => 0);
    const evenRows = 2 * Math.floor(KERNEL_PIXELS / area.width / 2);
    for (const band of tilesOf(area, area.width, evenRows)) {
      for (const [index, rows] of convertToI420(crop(screen, band, kernelPixels)).entries()) {
        ends[index]! += rows.copy(encoder.planes[index]!, ends[index]);
      }
    }
    const picture = encoder.encode(quantizerOf(quality));
    this.#work = picture.catch(ignore);
    return picture;
  }

  /** Call it once. */
  close(): void {
    streamCount--;
    void this.#work.then(() => this.encoder.destroy());
  }
}
