const SAMPLE_RATE = 44100;
const CHANNELS = 2;
const FULL_SCALE = 0x8000;
/** Sound starts this late, to ride out the link's jitter. Beyond the longest it is dropped. */
const LEAD_SECONDS = { usual: 0.08, longest: 0.4 };

/** Plays the guest's samples one after another. */
export class Speaker {
  #context;
  #nextAt = 0;

  get isOn() {
    return this.#context !== undefined;
  }

  /** Browsers allow sound only in answer to a click. */
  toggle() {
    this.#context?.close();
    this.#context = this.isOn ? undefined : new AudioContext({ sampleRate: SAMPLE_RATE });
    this.#nextAt = 0;
  }

  play(samples) {
    const context = this.#context;
    if (!context || LEAD_SECONDS.longest < this.#nextAt - context.currentTime) return;
    const buffer = context.createBuffer(CHANNELS, samples.length / CHANNELS, SAMPLE_RATE);
    for (let channel = 0; channel < CHANNELS; channel++) {
      const levels = buffer.getChannelData(channel);
      for (let at = 0; at < levels.length; at++) levels[at] = samples[at * CHANNELS + channel] / FULL_SCALE;
    }
    if (this.#nextAt <= context.currentTime) this.#nextAt = context.currentTime + LEAD_SECONDS.usual;
    const source = new AudioBufferSourceNode(context, { buffer });
    source.connect(context.destination);
    source.start(this.#nextAt);
    this.#nextAt += buffer.duration;
  }
}
