import { createImage, enclose, type Image, intersect, type Rect } from '../codec/image.js';
import { type Changes, type Move, sourceOf } from './changes.js';
import { contentOf } from './content.js';
import { differences, indexIn, type Patch } from './difference.js';
import { findMove } from './moves.js';
import { joinLoosely, joinTightly } from './region.js';
import { VideoDetector } from './video.js';

export function applyMove({ pixels, width: stride }: Image, { x, y, width, height, dx, dy }: Move): void {
  for (let count = 0; count < height; count++) {
    // A row is read before it is written over.
    const to = (y + (dy < 0 ? count : height - 1 - count)) * stride + x;
    const from = to - dy * stride - dx;
    pixels.copyWithin(to, from, from + width);
  }
}

/** The one copy of a screen that all viewers read. Guests report too much damage, so it finds what really changed. */
export class Framebuffer {
  readonly image: Image;
  /** Goes up with each change. */
  revision = 0;
  /** As of the last change or `review`. */
  video: readonly Rect[] = [];
  readonly #detector = new VideoDetector();

  constructor(width: number, height: number) {
    this.image = createImage(width, height);
  }

  /** Copies in a patch that lies within the screen. */
  paint(patch: Patch, now: number): Changes {
    let boxes = differences(this.image, patch, patch.rect);
    if (boxes.length === 0) return { damage: [] };
    this.revision++;
    const move = findMove(this.image, patch, boxes);
    // What scrolling or dragging uncovers may be a photograph, but it is no film.
    const moving = move && enclose(move, sourceOf(move));
    if (move) {
      for (const box of boxes) if (intersect(box, move)) this.#detector.note(box, 'graphic', now);
      applyMove(this.image, move);
      boxes = differences(this.image, patch, boxes.reduce(enclose));
    }
    for (const box of boxes) {
      this.#detector.note(box, moving && intersect(box, moving) ? 'graphic' : contentOf(this.image, patch, box), now);
    }
    for (const rect of joinLoosely(boxes)) this.#copy(patch, rect);
    this.review(now);
    return { move, damage: joinTightly(boxes) };
  }

  /** Lets video come to rest. */
  review(now: number): void {
    this.video = this.#detector.areas(now);
  }

  #copy(patch: Patch, { x, y, width, height }: Rect): void {
    for (let row = y; row < y + height; row++) {
      const from = indexIn(patch, x, row);
      this.image.pixels.set(patch.pixels.subarray(from, from + width), row * this.image.width + x);
    }
  }
}
