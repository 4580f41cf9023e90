/** Video as H.264 (MS-RDPEGFX 2.2.4.4). */
import { H264Stream, quantizerOf } from '../../codec/h264.js';
import { contains, enclose, type Rect, translate } from '../../codec/image.js';
import type { Packed } from '../../codec/kernels.js';
import type { Frame } from '../../display/presenter.js';
import { Writer } from '../../wire/writer.js';
import {
  Codec,
  copyToScreen,
  createSurface,
  deleteSurface,
  SCREEN_SURFACE,
  wireToSurface,
  writeRect,
} from './commands.js';

/** A stream is as large as its surface. With one of its own, that is the video's size and not the screen's. */
const VIDEO_SURFACE = SCREEN_SURFACE + 1;
/** Heights must be multiples of 16, and for Microsoft's software decoder widths of 32. More allows for some growth. */
const GRID = 64;

export interface AvcPicture {
  /** Gives the commands that put it on the video's surface. Call it only to send them. */
  decode(): Packed[];
  /** The commands that show it. */
  readonly copies: readonly Packed[];
  readonly bytes: number;
}

function onGrid({ x, y, width, height }: Rect): Rect {
  const [left, top] = [x - (x % GRID), y - (y % GRID)];
  const up = (length: number): number => Math.ceil(length / GRID) * GRID;
  return { x: left, y: top, width: up(x + width) - left, height: up(y + height) - top };
}

/** RFX_AVC420_METABLOCK, for one rectangle. */
function metablock(mask: Rect, quality: number): Writer {
  return writeRect(new Writer().u32le(1), mask).u8(quantizerOf(quality)).u8(quality);
}

export class AvcEncoder {
  #stream: H264Stream | undefined;
  /** The one for which the client has a surface. */
  #shown: H264Stream | undefined;

  /**
   * Gives nothing if H.264 cannot be had. It has read the screen by the time it returns.
   * @param playing all that is video now, of which the frame may hold only a part
   */
  encode(frame: Frame, playing: readonly Rect[]): Promise<AvcPicture> | undefined {
    const bounds = frame.video.reduce(enclose);
    if (this.#stream && !contains(this.#stream.area, bounds)) this.stop();
    this.#stream ??= H264Stream.open(onGrid(playing.reduce(enclose, bounds)));
    return this.#stream && this.#encodeWith(this.#stream, frame);
  }

  stop(): void {
    this.#stream?.close();
    this.#stream = undefined;
  }

  /** Gives the commands that take its surface away. */
  deleteSurface(): Packed[] {
    return this.#shown ? [deleteSurface(VIDEO_SURFACE)] : [];
  }

  async #encodeWith(stream: H264Stream, { still, video, quality }: Frame): Promise<AvcPicture> {
    const { area } = stream;
    const onSurface = (rect: Rect): Rect => translate(rect, -area.x, -area.y);
    const picture = await stream.encode(still.screen, quality);
    // One rectangle on the grid, since decoders convert colours in blocks. Only the video is copied out of it.
    const mask = onGrid(onSurface(video.reduce(enclose)));
    const data = metablock(mask, quality).bytes(picture).finish();
    return {
      bytes: data.length,
      copies: video.map((rect) => copyToScreen(VIDEO_SURFACE, onSurface(rect), rect)),
      decode: () => {
        const setUp = this.#shown === stream ? [] : [...this.deleteSurface(), createSurface(VIDEO_SURFACE, area)];
        this.#shown = stream;
        return [...setUp, ...wireToSurface(VIDEO_SURFACE, Codec.avc420, mask, { data })];
      },
    };
  }
}
