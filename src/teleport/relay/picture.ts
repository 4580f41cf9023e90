/** A screen over a relay: exact pixels, so that the source can encode them for its viewer as it always has. */
import { promisify } from 'node:util';
import { constants, deflateRaw, inflateRaw } from 'node:zlib';
import { deferred, handled } from '../../base/async.js';
import {
  areaOf,
  boundsOf,
  BYTES_PER_PIXEL,
  bytesOf,
  contains,
  createImage,
  crop,
  type Rect,
  sameSize,
  totalArea,
} from '../../codec/image.js';
import { sourceOf } from '../../display/changes.js';
import type { Cursor, CursorShape } from '../../display/cursor.js';
import { applyMove } from '../../display/framebuffer.js';
import type { Console } from '../../vrde/contract.js';
import type { DisplaySource, Watcher } from '../../vrde/source.js';
import { atMost, ProtocolError } from '../../wire/reader.js';
import type { Caller } from '../peer.js';
import type { AT_SOURCE, Frame } from './protocol.js';

/** Small enough to pass a slow link between two heartbeats. */
const PART_BYTES = 1024 * 1024;
/** Four screens of 4K, twice over for rectangles that overlap. */
const MAX_FRAME_BYTES = 256 * 1024 * 1024;

/** On the target. One frame is under way at a time, so a slow link gets fewer. */
export class PictureSender {
  #cursor: Cursor | undefined;
  #layout = '';

  constructor(
    private readonly source: Caller<typeof AT_SOURCE>,
    private readonly console: Console,
    private readonly flushed: () => Promise<void>,
  ) {}

  async sendNews(): Promise<void> {
    const { screen, monitors, video, cursor } = this.console;
    if (cursor !== this.#cursor) {
      this.source.notify('cursor', typeof cursor === 'string' ? cursor : { ...cursor, pixels: bytesOf(cursor.pixels) });
    }
    const { move, damage } = this.console.takeChanges();
    const [before, layout] = [this.#layout, JSON.stringify([monitors, video])];
    [this.#cursor, this.#layout] = [cursor, layout];
    if (!move && damage.length === 0 && layout === before) return;

    const pixels = new Uint32Array(totalArea(damage));
    damage.reduce((at, rect) => at + areaOf(crop(screen, rect, pixels.subarray(at))), 0);
    const data = bytesOf(pixels);
    const parts = Array.from({ length: Math.ceil(data.length / PART_BYTES) }, (_, index) =>
      promisify(deflateRaw)(data.subarray(index * PART_BYTES, (index + 1) * PART_BYTES), {
        level: constants.Z_BEST_SPEED,
      }),
    );
    for (const part of parts) {
      this.source.notify('pixels', await part);
      await this.flushed();
    }
    await this.source.call('frame', { width: screen.width, height: screen.height, monitors, video, move, damage });
  }
}

/** On the source, for one viewer. */
export class RelayedPicture implements DisplaySource {
  screen = createImage(1, 1);
  monitors: readonly Rect[] = [];
  video: readonly Rect[] = [];
  cursor: Cursor = 'default';
  revision = 0;
  readonly firstFrame = deferred();
  #watcher: Watcher | undefined;
  readonly #parts: Promise<Buffer>[] = [];

  watch(watcher: Watcher): Promise<void> {
    this.#watcher = watcher;
    return this.firstFrame.promise;
  }

  unwatch(): void {
    this.#watcher = undefined;
  }

  takePixels(part: Buffer): void {
    atMost(MAX_FRAME_BYTES / PART_BYTES, this.#parts.length + 1, "the number of a frame's parts");
    this.#parts.push(handled(promisify(inflateRaw)(part, { maxOutputLength: PART_BYTES })));
  }

  async takeFrame(frame: Frame): Promise<void> {
    const { move, damage } = frame;
    const data = Buffer.concat(await Promise.all(this.#parts.splice(0)));
    const areas = [...damage, ...frame.monitors, ...frame.video, ...(move ? [move, sourceOf(move)] : [])];
    atMost(MAX_FRAME_BYTES, areaOf(frame) * BYTES_PER_PIXEL, "a screen's bytes");
    if (
      data.length !== totalArea(damage) * BYTES_PER_PIXEL ||
      !areas.every((area) => contains(boundsOf(frame), area))
    ) {
      throw new ProtocolError('a frame does not fit its screen');
    }
    if (!sameSize(this.screen, frame)) this.screen = createImage(frame.width, frame.height);
    if (move) applyMove(this.screen, move);
    const target = bytesOf(this.screen.pixels);
    let at = 0;
    for (const { x, y, width, height } of damage) {
      for (let row = y; row < y + height; row++)
        data.copy(target, (row * frame.width + x) * BYTES_PER_PIXEL, at, (at += width * BYTES_PER_PIXEL));
    }
    [this.monitors, this.video] = [frame.monitors, frame.video];
    this.revision++;
    this.firstFrame.resolve(undefined);
    this.#watcher?.record({ move, damage });
    this.#watcher?.wake();
  }

  takeCursor(cursor: 'hidden' | 'default' | (Omit<CursorShape, 'pixels'> & { pixels: Buffer })): void {
    if (typeof cursor === 'string') {
      this.cursor = cursor;
    } else {
      const { pixels } = createImage(cursor.width, cursor.height);
      cursor.pixels.copy(bytesOf(pixels));
      this.cursor = { ...cursor, pixels };
    }
    this.#watcher?.wake();
  }
}
