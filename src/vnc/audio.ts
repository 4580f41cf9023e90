/** QEMU's audio extension (rfbproto, "QEMU Audio Server Message"). */
import { SoundBacklog } from '../sound/backlog.js';
import { CHANNELS, type PcmFormat, SAMPLE_RATE, toPcm } from '../sound/pcm.js';
import { Resampler } from '../sound/resampler.js';
import type { ByteStream } from '../wire/byte-stream.js';
import { Writer } from '../wire/writer.js';

const QEMU_AUDIO = [255, 1];
const Operation = { end: 0, begin: 1, data: 2 } as const;

function message(operation: number): Writer {
  return new Writer().bytes(QEMU_AUDIO).u16be(operation);
}

export class Audio {
  isEnabled = false;
  readonly #backlog = new SoundBacklog();
  #format: PcmFormat | undefined = { rate: SAMPLE_RATE, channels: CHANNELS, sampleBytes: 2, isSigned: true };
  /** There is one for as long as the client has a stream open. */
  #resampler: Resampler | undefined;

  constructor(private readonly stream: ByteStream) {}

  setFormat(format: PcmFormat | undefined): void {
    this.#end();
    this.#format = format;
  }

  play(samples: Int16Array): void {
    if (!this.isEnabled || !this.#format || samples.length === 0) return this.#end();
    if (this.#backlog.isFull) return;
    if (!this.#resampler) this.stream.write(message(Operation.begin).finish());
    this.#resampler ??= new Resampler(SAMPLE_RATE, this.#format.rate);
    const data = toPcm(this.#resampler.push(samples), this.#format);
    this.stream.write(message(Operation.data).u32be(data.length).bytes(data).finish());
    this.#backlog.add(samples, this.stream.flushed());
  }

  #end(): void {
    if (this.#resampler) this.stream.write(message(Operation.end).finish());
    this.#resampler = undefined;
  }
}
