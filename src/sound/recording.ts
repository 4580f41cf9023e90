import { CHANNELS, SAMPLE_RATE } from './pcm.js';

const framesIn = (ms: number): number => (ms * SAMPLE_RATE) / 1000;

/** How much is gathered before the guest is given any, so that uneven arrival leaves no gaps. */
const CUSHION_FRAMES = framesIn(60);
/** Beyond this, the oldest is dropped. */
const MAX_FRAMES = framesIn(300);

/** Stands between a microphone on the network and a sound card, which wants its samples at an even pace. */
export class Recording {
  readonly #samples = new Int16Array(MAX_FRAMES * CHANNELS);
  #length = 0;
  #isGathering = true;
  #dueFrames = 0;

  constructor(private lastTakenAt: number) {}

  add(samples: Int16Array): void {
    const newest = samples.subarray(-this.#samples.length);
    this.#drop(Math.max(0, this.#length + newest.length - this.#samples.length));
    this.#samples.set(newest, this.#length);
    this.#length += newest.length;
  }

  /** Gives as much as has fallen due, up to `maxFrames`. What is missing is silence. */
  take(maxFrames: number, now: number): Int16Array {
    this.#dueFrames = Math.min(MAX_FRAMES, this.#dueFrames + framesIn(now - this.lastTakenAt));
    this.lastTakenAt = now;
    const taken = new Int16Array(Math.floor(Math.min(maxFrames, this.#dueFrames)) * CHANNELS);
    this.#dueFrames -= taken.length / CHANNELS;
    if (this.#isGathering && this.#length < CUSHION_FRAMES * CHANNELS) return taken;
    const count = Math.min(taken.length, this.#length);
    taken.set(this.#samples.subarray(0, count));
    this.#drop(count);
    this.#isGathering = count < taken.length;
    return taken;
  }

  #drop(count: number): void {
    this.#samples.copyWithin(0, count, this.#length);
    this.#length -= count;
  }
}
