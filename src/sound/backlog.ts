import { ignore } from '../base/async.js';
import { durationMs } from './pcm.js';

/** With more than this waiting for the link, sound is dropped: late sound is worse than a gap. */
const MAX_WAITING_MS = 150;

export class SoundBacklog {
  #waitingMs = 0;

  get isFull(): boolean {
    return MAX_WAITING_MS < this.#waitingMs;
  }

  /** @param flushed settles when the link has taken the samples */
  add(samples: Int16Array, flushed: Promise<void>): void {
    const ms = durationMs(samples);
    this.#waitingMs += ms;
    flushed.then(() => (this.#waitingMs -= ms), ignore);
  }
}
