import { enclose, type Rect } from '../codec/image.js';
import type { Content } from './content.js';
import { cellOf, joinTightly } from './region.js';

/** A cell that has not changed for this long has come to rest. */
export const REST_MS = 300;
const CHANGES_TO_COUNT_AS_VIDEO = 4;
/** Less is a spinner or an icon, which is cheap to keep exact. */
const MIN_VIDEO_CELLS = 4;

interface Activity {
  /** Around all that changed since the cell left its rest, but for the first change: that may be a whole window. */
  box: Rect;
  photographicChanges: number;
  changedAt: number;
}

/** Finds the parts of a screen that keep changing like a film. */
export class VideoDetector {
  readonly #cells = new Map<number, Activity>();

  note(box: Rect, content: Content, now: number): void {
    const cell = cellOf(box);
    const activity = this.#cells.get(cell);
    if (content === 'graphic') {
      this.#cells.delete(cell);
    } else if (activity && now - activity.changedAt < REST_MS) {
      activity.changedAt = now;
      if (content === 'plain') return;
      activity.box = activity.photographicChanges++ === 1 ? box : enclose(activity.box, box);
    } else if (content === 'photographic') {
      this.#cells.set(cell, { box, photographicChanges: 1, changedAt: now });
    }
  }

  areas(now: number): Rect[] {
    const boxes: Rect[] = [];
    for (const [cell, { box, photographicChanges, changedAt }] of this.#cells) {
      if (REST_MS <= now - changedAt) this.#cells.delete(cell);
      else if (CHANGES_TO_COUNT_AS_VIDEO <= photographicChanges) boxes.push(box);
    }
    return boxes.length < MIN_VIDEO_CELLS ? [] : joinTightly(boxes);
  }
}
