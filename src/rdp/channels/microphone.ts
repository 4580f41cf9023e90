/** The client's microphone (MS-RDPEAI). The channel is open only while the guest records. */
import { fromPcm, type PcmFormat, SAMPLE_RATE } from '../../sound/pcm.js';
import { Resampler } from '../../sound/resampler.js';
import type { Sound } from '../../vrde/contract.js';
import { ProtocolError, type Reader } from '../../wire/reader.js';
import { Writer } from '../../wire/writer.js';
import type { DynamicHandler } from './dynamic.js';
import type { Send } from './static.js';
import { bestOf, parseWaveFormats, WAVE_FORMATS, writeWaveFormat } from './wave-format.js';

export const MICROPHONE_CHANNEL = 'AUDIO_INPUT';

const Message = { version: 1, formats: 2, open: 3, data: 6, formatChange: 7 } as const;
const VERSION = 1;
const PACKETS_PER_SECOND = 50;
/** Sound that comes faster than this many times its own speed is dropped unheard, since resampling it takes time. */
const MAX_HASTE = 4;

export class Microphone implements DynamicHandler {
  readonly maxMessageBytes = 256 * 1024;
  #send: Send | undefined;
  #formats: readonly (PcmFormat | undefined)[] | undefined;
  #current: { readonly format: PcmFormat; readonly resampler: Resampler } | undefined;
  /** How far the sound that was taken reaches, at `MAX_HASTE`. */
  #takenUntil = 0;

  constructor(private readonly sound: Sound) {}

  onOpen(send: Send): void {
    this.#send = send;
    send(new Writer().u8(Message.version).u32le(VERSION).finish());
  }

  onMessage(message: Reader): void {
    const type = message.u8();
    if (type === Message.version) {
      const header = new Writer().u8(Message.formats).u32le(WAVE_FORMATS.length).zeros(4);
      this.#send?.(WAVE_FORMATS.reduce(writeWaveFormat, header).finish());
    } else if (type === Message.formats && !this.#formats) {
      const count = message.u32le();
      this.#open((this.#formats = parseWaveFormats(message.skip(4), count)));
    } else if (type === Message.formatChange) {
      this.#use(this.#formats?.[message.u32le()]);
    } else if (type === Message.data) {
      this.#onData(message.rest());
    }
  }

  onClose(): void {
    this.#current = undefined;
  }

  #open(formats: readonly (PcmFormat | undefined)[]): void {
    const format = this.#use(bestOf(formats));
    const header = new Writer()
      .u8(Message.open)
      .u32le(format.rate / PACKETS_PER_SECOND)
      .u32le(formats.indexOf(format));
    this.#send?.(writeWaveFormat(header, format).finish());
  }

  #use(format: PcmFormat | undefined): PcmFormat {
    if (!format) throw new ProtocolError('the microphone has none of the formats that were offered');
    this.#current = { format, resampler: new Resampler(format.rate, SAMPLE_RATE) };
    return format;
  }

  #onData(data: Buffer): void {
    const now = performance.now();
    if (!this.#current || now + 1000 / MAX_HASTE < this.#takenUntil) return;
    const { format, resampler } = this.#current;
    const ms = (1000 * data.length) / format.sampleBytes / format.channels / format.rate;
    this.#takenUntil = Math.max(now, this.#takenUntil) + ms / MAX_HASTE;
    this.sound.record(resampler.push(fromPcm(data, format)));
  }
}
