import { CHANNELS } from './pcm.js';

/** The filter is a windowed sinc with this many zero crossings on each side. */
const CROSSINGS = 8;
const STEPS_PER_CROSSING = 256;
const LOUDEST = 0x7fff;

const KERNEL = Float32Array.from({ length: CROSSINGS * STEPS_PER_CROSSING + 2 }, (_, step) => {
  const angle = (Math.PI * step) / STEPS_PER_CROSSING;
  return step === 0 ? 1 : (Math.sin(angle) / angle) * Math.cos(angle / CROSSINGS / 2) ** 2;
});

/** Changes the rate of a stream, and takes out what the new rate cannot carry. */
export class Resampler {
  readonly #step: number;
  readonly #cutoff: number;
  /** How many frames before and after a point bear on it. */
  readonly #reach: number;
  #kept: Int16Array;
  /** Of the next frame to give, counted in the frames that are kept. */
  #position: number;

  constructor(from: number, to: number) {
    this.#step = from / to;
    this.#cutoff = Math.min(1, to / from);
    this.#reach = this.#position = CROSSINGS / this.#cutoff;
    this.#kept = new Int16Array(CHANNELS * Math.ceil(this.#reach));
  }

  push(samples: Int16Array): Int16Array {
    if (this.#step === 1) return samples;
    const input = new Int16Array(this.#kept.length + samples.length);
    input.set(this.#kept);
    input.set(samples, this.#kept.length);
    const frames = Math.max(0, Math.ceil((input.length / CHANNELS - 1 - this.#reach - this.#position) / this.#step));
    const output = new Int16Array(frames * CHANNELS);
    for (let at = 0; at < output.length; at += CHANNELS, this.#position += this.#step) {
      for (let channel = 0; channel < CHANNELS; channel++) output[at + channel] = this.#sample(input, channel);
    }
    const spent = Math.floor(this.#position - this.#reach);
    this.#kept = input.subarray(spent * CHANNELS);
    this.#position -= spent;
    return output;
  }

  #sample(input: Int16Array, channel: number): number {
    const position = this.#position;
    let sum = 0;
    for (let frame = Math.ceil(position - this.#reach); frame <= position + this.#reach; frame++) {
      const distance = Math.abs(frame - position) * this.#cutoff;
      sum += input[frame * CHANNELS + channel]! * KERNEL[Math.round(distance * STEPS_PER_CROSSING)]!;
    }
    return Math.max(-LOUDEST, Math.min(LOUDEST, Math.round(sum * this.#cutoff)));
  }
}
