/** Sound for the client, on the dynamic channel or else the static one (MS-RDPEA). */
import { SoundBacklog } from '../../sound/backlog.js';
import { durationMs, type PcmFormat, SAMPLE_RATE, toPcm } from '../../sound/pcm.js';
import { Resampler } from '../../sound/resampler.js';
import type { Reader } from '../../wire/reader.js';
import { Writer } from '../../wire/writer.js';
import type { Link } from '../link.js';
import type { DynamicChannels } from './dynamic.js';
import type { Send, StaticChannels } from './static.js';
import { bestOf, parseWaveFormats, WAVE_FORMATS, writeWaveFormat } from './wave-format.js';

const Type = { close: 0x01, wave: 0x02, waveConfirm: 0x05, training: 0x06, formats: 0x07, wave2: 0x0d } as const;
const VERSION = 8;
const FIRST_WITH_WAVE2 = 8;
const ALIVE = 0x01;
const MAX_MESSAGE_BYTES = 64 * 1024;
const WAVE_INFO_BYTES = 8;
/** So much of a block goes with its description, and zeros take its place in the PDU that follows. */
const LEADING_BYTES = 4;
const BLOCK_NUMBERS = 0x100;
/** A client confirms a block once it has played it, so this bounds the delay all the way to its loudspeaker. */
const MAX_UNCONFIRMED_MS = 400;
/** A confirmation that takes longer is not coming. */
const CONFIRM_PATIENCE_MS = 2000;

function pdu(type: number, body: Writer, bodyLength = body.length): Buffer {
  return new Writer().u8(type).zeros(1).u16le(bodyLength).bytes(body.finish()).finish();
}

interface Voice {
  readonly format: PcmFormat;
  readonly number: number;
  readonly resampler: Resampler;
  readonly hasWave2: boolean;
}

export class Playback {
  readonly #backlog = new SoundBacklog();
  #send: Send | undefined;
  #chosen: Voice | undefined;
  /** The same, once the client has answered the training. */
  #voice: Voice | undefined;
  #lastBlock = 0;
  #unconfirmed: { readonly block: number; readonly ms: number; readonly sentAt: number }[] = [];

  constructor(
    private readonly link: Link,
    statics: StaticChannels,
    dynamics: DynamicChannels,
  ) {
    const handler = {
      maxMessageBytes: MAX_MESSAGE_BYTES,
      onMessage: (message: Reader) => this.#onMessage(message),
      onClose: () => (this.#voice = undefined),
    };
    dynamics.open('AUDIO_PLAYBACK_DVC', {
      ...handler,
      onOpen: (send) => this.#start(send),
      onClose: () => (this.#send ? handler.onClose() : this.#start(statics.open('rdpsnd', handler)?.send)),
    });
  }

  play(samples: Int16Array): void {
    const voice = this.#voice;
    if (!voice) return;
    if (samples.length === 0) return this.#stop();
    const now = performance.now();
    this.#unconfirmed = this.#unconfirmed.filter(({ sentAt }) => now - sentAt < CONFIRM_PATIENCE_MS);
    if (this.#backlog.isFull || MAX_UNCONFIRMED_MS < this.#unconfirmed.reduce((sum, { ms }) => sum + ms, 0)) return;
    const data = toPcm(voice.resampler.push(samples), voice.format);
    if (data.length <= LEADING_BYTES) return;

    const block = (this.#lastBlock = (this.#lastBlock + 1) % BLOCK_NUMBERS);
    const info = new Writer().uintLe(now, 2).u16le(voice.number).u8(block).zeros(3);
    if (voice.hasWave2) {
      this.#send?.(pdu(Type.wave2, info.u32le(now).bytes(data)));
    } else {
      this.#send?.(pdu(Type.wave, info.bytes(data.subarray(0, LEADING_BYTES)), WAVE_INFO_BYTES + data.length));
      this.#send?.(data.fill(0, 0, LEADING_BYTES));
    }
    this.#unconfirmed.push({ block, ms: durationMs(samples), sentAt: now });
    this.#backlog.add(samples, this.link.drain());
  }

  #start(send: Send | undefined): void {
    this.#send = send;
    const body = new Writer()
      .zeros(4 + 4 + 4 + 2)
      .u16le(WAVE_FORMATS.length)
      .u8(this.#lastBlock)
      .u16le(VERSION)
      .zeros(1);
    send?.(pdu(Type.formats, WAVE_FORMATS.reduce(writeWaveFormat, body)));
  }

  #stop(): void {
    if (!this.#backlog.isFull) this.#send?.(pdu(Type.close, new Writer()));
    this.#unconfirmed = [];
  }

  #onMessage(message: Reader): void {
    const type = message.u8();
    message.skip(1 + 2); // bPad, BodySize
    if (type === Type.formats) this.#onFormats(message);
    if (type === Type.training) this.#voice = this.#chosen;
    if (type !== Type.waveConfirm) return;
    const confirmed = message.skip(2).u8(); // After the time stamp.
    this.#unconfirmed.splice(0, this.#unconfirmed.findIndex(({ block }) => block === confirmed) + 1);
  }

  #onFormats(body: Reader): void {
    const isAlive = (body.u32le() & ALIVE) !== 0;
    const count = body.skip(4 + 4 + 2).u16le(); // After the volume, the pitch and the port.
    const version = body.skip(1).u16le();
    const formats = parseWaveFormats(body.skip(1), count);
    const format = isAlive ? bestOf(formats) : undefined;
    if (!format) return;
    const resampler = new Resampler(SAMPLE_RATE, format.rate);
    this.#chosen = { format, number: formats.indexOf(format), resampler, hasWave2: FIRST_WITH_WAVE2 <= version };
    this.#send?.(pdu(Type.training, new Writer().zeros(2 + 2)));
  }
}
