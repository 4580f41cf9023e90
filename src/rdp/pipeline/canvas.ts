import { encode } from '../../codec/encode.js';
import { type Image, type Rect, type Size, solidColourOf, tilesOf } from '../../codec/image.js';
import { type Packed, TILE_SIZE } from '../../codec/kernels.js';
import { sourceOf } from '../../display/changes.js';
import type { Frame } from '../../display/presenter.js';
import type { Console } from '../../vrde/contract.js';
import { totalLength } from '../../wire/writer.js';
import type { Canvas, Drawing } from '../output/canvas.js';
import { RemoteFxEncoder } from '../output/remotefx.js';
import { AvcEncoder } from './avc.js';
import {
  Codec,
  copyToScreen,
  createSurface,
  deleteSurface,
  inFrame,
  resetGraphics,
  SCREEN_SURFACE,
  showSurface,
  solidFill,
  wireToSurface,
} from './commands.js';
import { TileCache } from './tile-cache.js';

/** What a canvas needs of its channel. */
export interface Conduit {
  readonly takesAvc: boolean;
  readonly hasReceipts: boolean;
  send(commands: readonly Packed[]): void;
}

/** Each of the presenter's frames has two identifiers, of which the second ends it. */
export function frameNumberEndedBy(frameId: number): number | undefined {
  return frameId % 2 === 1 ? frameId >>> 1 : undefined;
}

/** Gives commands for the tiles of one colour, and the other tiles in as few rectangles as their rows allow. */
function splitOffFills(screen: Image, rects: readonly Rect[]): { fills: Packed[]; rest: Rect[] } {
  const byColour = new Map<number | undefined, Rect[]>();
  for (const tile of rects.flatMap((rect) => [...tilesOf(rect, TILE_SIZE, TILE_SIZE)])) {
    const colour = solidColourOf(screen, tile);
    const alike = byColour.get(colour) ?? [];
    const last = alike.at(-1);
    const goesOn = last?.y === tile.y && last.height === tile.height && last.x + last.width === tile.x;
    if (goesOn) alike[alike.length - 1] = { ...last, width: last.width + tile.width };
    else alike.push(tile);
    byColour.set(colour, alike);
  }
  const fills = [...byColour].flatMap(([colour, alike]) => (colour === undefined ? [] : solidFill(colour, alike)));
  return { fills, rest: byColour.get(undefined) ?? [] };
}

/** Draws through the graphics pipeline: copies, fills, cached or planar tiles, and H.264 or RemoteFX for video. */
export class PipelineCanvas implements Canvas {
  readonly canCopy = true;
  readonly takesVideo = true;
  readonly #cache = new TileCache();
  readonly #avc = new AvcEncoder();
  readonly #remoteFx: RemoteFxEncoder;

  /** @param previous the one whose surfaces the client still has */
  constructor(
    private readonly conduit: Conduit,
    private readonly console: Console,
    readonly size: Size,
    previous: PipelineCanvas | undefined,
  ) {
    this.#remoteFx = new RemoteFxEncoder(size, 'rlgr3');
    const clearing = previous
      ? [...previous.#cache.evictAll(), ...previous.#avc.deleteSurface(), deleteSurface(SCREEN_SURFACE)]
      : [];
    conduit.send([
      ...clearing,
      resetGraphics(size, console.monitors),
      createSurface(SCREEN_SURFACE, size),
      showSurface(SCREEN_SURFACE),
    ]);
  }

  get hasReceipts(): boolean {
    return this.conduit.hasReceipts;
  }

  async encode(frame: Frame): Promise<Drawing> {
    const { still, move, exact, video } = frame;
    const playing = this.console.video;
    if (playing.length === 0) this.#avc.stop();
    const { fills, rest } = splitOffFills(still.screen, exact);
    const avc = this.conduit.takesAvc && 0 < video.length ? this.#avc.encode(frame, playing) : undefined;
    const [tiles, picture, messages] = await Promise.all([
      encode(still, rest, { codec: 'planar-with-zgfx' }),
      avc,
      avc ? [] : this.#remoteFx.encode(frame),
    ]);
    return {
      videoBytes: picture?.bytes ?? totalLength(messages.map(({ data }) => data)),
      send: (number) => {
        // A client may put off decoding H.264 until the end of the frame, so it is copied in the next.
        const decoding = picture ? inFrame(2 * number, picture.decode()) : [];
        const drawing = inFrame(2 * number + 1, [
          ...(move ? [copyToScreen(SCREEN_SURFACE, sourceOf(move), move)] : []),
          ...fills,
          ...tiles.flatMap((tile) => this.#cache.draw(tile)),
          ...(picture?.copies ?? []),
          ...messages.flatMap((message) => wireToSurface(SCREEN_SURFACE, Codec.remoteFx, message.area, message)),
        ]);
        this.conduit.send([...decoding, ...drawing]);
      },
    };
  }

  close(): void {
    this.#avc.stop();
  }
}
