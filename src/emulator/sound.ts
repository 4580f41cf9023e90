/** QEMU's D-Bus audio (org.qemu.Display1.Audio). QEMU mixes and resamples to the one format that it is started with. */
import { Signal } from '../base/signal.js';
import { bytesOf } from '../codec/image.js';
import { CHANNELS } from '../sound/pcm.js';
import { Recording } from '../sound/recording.js';
import type { GuestSound } from '../vrde/source.js';
import { DISPLAY_PATH, INTERFACE_PREFIX } from './console-proxy.js';
import type { DbusConnection, Reply } from './dbus/connection.js';
import type { Message } from './dbus/message.js';

const SAMPLE_BYTES = 2;
const FULL_VOLUME = 0xff;
/** A speaker who has sent nothing for this long gives way to another. */
const SPEAKER_PAUSE_MS = 500;

/** The guest's mixer. QEMU leaves it to the listener to apply. */
class Volume {
  #gains = [1, 1];

  set([, isMuted, levels]: readonly unknown[]): void {
    const [left = FULL_VOLUME, right = left] = levels as Buffer;
    this.#gains = [left, right].map((level) => (isMuted ? 0 : level / FULL_VOLUME));
  }

  apply(samples: Int16Array): Int16Array {
    return samples.map((sample, index) => sample * (this.#gains[index % CHANNELS] ?? 1));
  }
}

export class QemuSound implements GuestSound {
  readonly played = new Signal<Int16Array>();
  readonly recordingChanged = new Signal();
  readonly #volumes = { out: new Volume(), in: new Volume() };
  readonly #listeners: DbusConnection[] = [];
  #recording: Recording | undefined;
  #speaker: { readonly who: object; readonly at: number } | undefined;

  async start(connection: DbusConnection): Promise<void> {
    const call = { path: `${DISPLAY_PATH}/Audio`, interface: `${INTERFACE_PREFIX}Audio` };
    const peers = {
      Out: (message: Message) => this.#onOutput(message),
      In: (message: Message) => this.#onInput(message),
    };
    for (const [direction, onCall] of Object.entries(peers)) {
      this.#listeners.push(
        await connection.registerListener({ ...call, member: `Register${direction}Listener` }, { onCall }),
      );
    }
  }

  get isRecording(): boolean {
    return this.#recording !== undefined;
  }

  record(who: object, samples: Int16Array): void {
    const at = performance.now();
    if (this.#speaker && this.#speaker.who !== who && at - this.#speaker.at < SPEAKER_PAUSE_MS) return;
    this.#speaker = { who, at };
    this.#recording?.add(samples);
  }

  close(): void {
    for (const listener of this.#listeners) listener.destroy();
  }

  /** Each call's first parameter names the stream, of which there is one. */
  #onOutput({ member, body }: Message): undefined {
    if (member === 'SetVolume') this.#volumes.out.set(body);
    if (member === 'Fini' || (member === 'SetEnabled' && body[1] === false)) this.played.fire(new Int16Array(0));
    if (member !== 'Write') return;
    const { buffer, byteOffset, length } = body[1] as Buffer;
    this.played.fire(this.#volumes.out.apply(new Int16Array(buffer, byteOffset, length / SAMPLE_BYTES)));
  }

  /** QEMU stands still until a `Read` is answered, and asks far more often than time passes. */
  #onInput({ member, body }: Message): Reply | undefined {
    if (member === 'SetVolume') this.#volumes.in.set(body);
    if (member === 'Fini' || member === 'SetEnabled') {
      this.#recording = body[1] === true ? new Recording(performance.now()) : undefined;
      this.recordingChanged.fire();
    }
    if (member !== 'Read') return undefined;
    const samples = this.#recording?.take(Number(body[1]) / SAMPLE_BYTES / CHANNELS, performance.now());
    return { signature: 'ay', body: [samples ? bytesOf(this.#volumes.in.apply(samples)) : Buffer.alloc(0)] };
  }
}
