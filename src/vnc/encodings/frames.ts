import { ZLIB_HEADER } from '../../codec/deflate.js';
import { encode } from '../../codec/encode.js';
import { encodeJpeg } from '../../codec/jpeg.js';
import { type Move, sourceOf } from '../../display/changes.js';
import type { Frame } from '../../display/presenter.js';
import { totalLength, type Writer } from '../../wire/writer.js';
import { Encoding } from './numbers.js';
import type { Preferences } from './preferences.js';
import { rectangle } from './update.js';

export interface Rectangles {
  readonly videoBytes: number;
  /** Gives the parts of each rectangle. Call it only to send them, at once. */
  take(): Buffer[][];
}

/** RFC 6143, 7.7.2. */
function copyRectangle(move: Move): Buffer {
  const { x, y } = sourceOf(move);
  return rectangle(Encoding.copyRect, move).u16be(x).u16be(y).finish();
}

/** Turns frames into rectangles, for one connection. */
export class FrameEncoder {
  #hasStartedZrle = false;

  async encode({ still, move, exact, video, quality }: Frame, { codec, format }: Preferences): Promise<Rectangles> {
    const [pieces, jpegs] = await Promise.all([encode(still, exact, format), encodeJpeg(still, video, quality)]);
    return {
      videoBytes: totalLength(jpegs.map(({ data }) => data)),
      take: () => [
        ...(move ? [[copyRectangle(move)]] : []),
        ...pieces.map(({ rect, data }) => {
          const header = rectangle(Encoding[codec], rect);
          if (codec === 'zrle') this.#startZrle(header, data.length);
          return [header.finish(), data];
        }),
        ...jpegs.map(({ rect, data }) => [rectangle(Encoding.tight, rect).finish(), data]),
      ],
    };
  }

  /** ZRLE has one zlib stream for the whole connection (7.7.6). */
  #startZrle(header: Writer, length: number): void {
    const start = this.#hasStartedZrle ? [] : ZLIB_HEADER;
    this.#hasStartedZrle = true;
    header.u32be(start.length + length).bytes(start);
  }
}
