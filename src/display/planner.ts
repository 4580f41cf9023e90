import { areaOf, boundsOf, type Rect, type Size, totalArea } from '../codec/image.js';
import { Backlog, type Changes, type Move, sourceOf } from './changes.js';
import { CELL_SIZE, joinLoosely, joinTightly, Region } from './region.js';

/** As much as a key press or a click changes. */
const SMALL_PIXELS = 4 * CELL_SIZE * CELL_SIZE;

/** What one frame holds. The move comes first; no two rectangles overlap. */
export interface Plan {
  readonly move?: Move | undefined;
  readonly exact: readonly Rect[];
  /** These may be sent with loss. */
  readonly video: readonly Rect[];
}

/** Knows what one viewer lacks or has only roughly, and chooses what it is sent next. */
export class Planner {
  readonly #backlog: Backlog;
  /** Sent with loss. */
  readonly #rough: Region;
  /** Small changes, which go ahead of older large ones. */
  readonly #urgent: Region;
  #video: Region;

  /** @param size that of the viewer's picture, which crops or pads a screen of another */
  constructor(readonly size: Size) {
    this.#backlog = new Backlog(size);
    this.#rough = new Region(size);
    this.#urgent = new Region(size);
    this.#video = new Region(size);
  }

  get hasVideoWaiting(): boolean {
    return !this.#video.isEmpty && this.#backlog.damage.boxes.some((box) => this.#video.covers(box));
  }

  /** @param video the areas that may go with loss from now on */
  add(changes: Changes, video: readonly Rect[], canCopy: boolean): void {
    const { damage } = this.#backlog;
    const { move } = changes;
    // A copy of what is rough is rough.
    if (move) for (const rect of this.#rough.within(sourceOf(move))) damage.add(rect);
    this.#backlog.add(changes);
    if (!canCopy) this.#backlog.dissolveMove();

    this.#video = new Region(this.size, video);
    for (const box of this.#rough.boxes) {
      if (this.#video.covers(box)) continue;
      damage.add(box);
      this.#rough.clearCellOf(box);
    }
    if (totalArea(changes.damage) <= SMALL_PIXELS) for (const rect of changes.damage) this.#urgent.add(rect);
  }

  startOver(): void {
    this.#backlog.move = undefined;
    this.#backlog.damage.add(boundsOf(this.size));
  }

  /** A frame that is quick to encode and to send, and that may overtake the one that is being encoded. */
  takeSmall(overtaken: Plan | undefined): Plan | undefined {
    if (this.#backlog.move ?? overtaken?.move) return undefined;
    const taken = new Region(this.size, overtaken && [...overtaken.exact, ...overtaken.video]);
    const free = this.#backlog.damage.boxes.filter((box) => !this.#video.covers(box) && !taken.besides(box));
    const boxes = totalArea(free) <= SMALL_PIXELS ? free : free.filter((box) => this.#urgent.besides(box));
    if (boxes.length === 0 || SMALL_PIXELS < totalArea(boxes)) return undefined;
    return { exact: this.#takeExact(boxes), video: [] };
  }

  /** The move, all video, and of the rest what has waited longest, up to `maxPixels`. */
  take(maxPixels: number): Plan | undefined {
    const { move, damage } = this.#backlog;
    if (!move && damage.isEmpty) return undefined;
    this.#backlog.move = undefined;
    const exact: Rect[] = [];
    const video: Rect[] = [];
    let pixels = 0;
    for (const box of damage.boxes) {
      if (this.#video.covers(box)) {
        // Whole cells of video join into few rectangles, where what happened to change in them would not.
        video.push(this.#video.besides(box)!);
      } else if (pixels < maxPixels) {
        pixels += areaOf(box);
        exact.push(box);
      }
    }
    for (const box of video) {
      damage.clearCellOf(box);
      this.#rough.add(box);
    }
    return { move, exact: this.#takeExact(exact), video: joinTightly(video) };
  }

  #takeExact(boxes: readonly Rect[]): Rect[] {
    for (const box of boxes) for (const region of [this.#backlog.damage, this.#urgent]) region.clearCellOf(box);
    return joinLoosely(boxes);
  }
}
