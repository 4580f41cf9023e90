import { bytesOf } from '../codec/image.js';
import { CHANNELS, durationMs, SAMPLE_RATE } from '../sound/pcm.js';

/** The guest's sound may be this far off the clock, before silence is added or samples are dropped. */
const TOLERANCE_MS = 250;
const SILENCE = new Int16Array((CHANNELS * SAMPLE_RATE) / 10);
/** Beyond this the encoder is taken for stuck. */
const MAX_WAITING_MS = 60_000;

/** Makes one unbroken track of sound that comes and goes, and keeps it in step with the picture. */
export class Soundtrack {
  #lengthMs = 0;
  #waitingMs = 0;

  constructor(private readonly write: (atMs: number, samples: Buffer) => Promise<void>) {}

  get isStuck(): boolean {
    return MAX_WAITING_MS < this.#waitingMs;
  }

  add(samples: Int16Array, nowMs: number): void {
    this.keepUp(nowMs);
    if (0 < samples.length && this.#lengthMs < nowMs + TOLERANCE_MS) this.#append(samples);
  }

  keepUp(nowMs: number): void {
    if (this.#lengthMs < nowMs - TOLERANCE_MS) this.padTo(nowMs);
  }

  padTo(ms: number): void {
    while (this.#lengthMs + durationMs(SILENCE) <= ms) this.#append(SILENCE);
  }

  #append(samples: Int16Array): void {
    const ms = durationMs(samples);
    void this.write(this.#lengthMs, bytesOf(samples)).then(() => (this.#waitingMs -= ms));
    this.#lengthMs += ms;
    this.#waitingMs += ms;
  }
}
