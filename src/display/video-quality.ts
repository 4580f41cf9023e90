const LOWEST_QUALITY = 10;
/** Coarse, so that viewers on like links still share their encoding. */
const STEP = 10;
/** A frame that takes the link for longer cannot be sent 30 times a second. */
const HEAVY_MS = 25;
/** Long enough for a change to show. */
const LOWER_AFTER_MS = 100;
const RAISE_AFTER_MS = 1000;

/** Gives up quality before frames, when one viewer's link is too slow for a video, and tries for it again later. */
export class VideoQuality {
  #steps = 0;
  #changedAt = 0;
  #heldAt = 0;

  /** From 10 to 100. */
  below(wanted: number): number {
    this.#steps = Math.min(this.#steps, Math.ceil((wanted - LOWEST_QUALITY) / STEP));
    return Math.max(Math.min(wanted, LOWEST_QUALITY), wanted - STEP * this.#steps);
  }

  /** @param wasHeld whether the frame had to wait for room on the link */
  noteFrame(linkMs: number, wasHeld: boolean, now: number): void {
    if (wasHeld && HEAVY_MS < linkMs) {
      this.#heldAt = now;
      if (LOWER_AFTER_MS <= now - this.#changedAt) this.#step(1, now);
    } else if (0 < this.#steps && RAISE_AFTER_MS <= now - Math.max(this.#heldAt, this.#changedAt)) {
      this.#step(-1, now);
    }
  }

  #step(direction: number, now: number): void {
    this.#steps += direction;
    this.#changedAt = now;
  }
}
