import type { Sound } from './contract.js';
import type { Permissions } from './permissions.js';
import type { GuestSound } from './source.js';

const NO_SAMPLES = new Int16Array(0);

/** One viewer's way to the guest's sound card. */
export class ViewerSound implements Sound {
  #guest: GuestSound | undefined;
  #allowed = { playback: false, microphone: false };
  #endings: (() => void)[] = [];

  constructor(
    private readonly onChange: () => void,
    private readonly onSound: (samples: Int16Array) => void,
  ) {}

  get isPlayable(): boolean {
    return this.#guest !== undefined && this.#allowed.playback;
  }

  get isRecording(): boolean {
    return this.#allowed.microphone && this.#guest?.isRecording === true;
  }

  record(samples: Int16Array): void {
    if (this.isRecording) this.#guest?.record(this, samples);
  }

  connect(guest: GuestSound | undefined, allowed: Pick<Permissions, 'playback' | 'microphone'>): void {
    if (this.isPlayable && !allowed.playback) this.onSound(NO_SAMPLES);
    this.#allowed = allowed;
    if (!guest || guest === this.#guest) return;
    this.close();
    this.#guest = guest;
    this.#endings = [
      guest.played.listen((samples) => this.isPlayable && this.onSound(samples)),
      guest.recordingChanged.listen(this.onChange),
    ];
  }

  close(): void {
    for (const end of this.#endings) end();
    this.#guest = undefined;
  }
}
