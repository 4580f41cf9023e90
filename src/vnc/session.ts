import { Pump } from '../base/async.js';
import type { Image } from '../codec/image.js';
import type { Console, Farewell } from '../vrde/contract.js';
import type { ByteStream } from '../wire/byte-stream.js';
import { Audio } from './audio.js';
import { CutText } from './clipboard.js';
import { Encoding } from './encodings/numbers.js';
import { initialize } from './handshake.js';
import { InputHandler } from './input.js';
import { type ClientMessage, readMessage } from './messages.js';
import { Painter } from './painter.js';

/** An admitted client, from initialization until it leaves. */
export class Session {
  readonly #firstScreen: Image;
  readonly #painter: Painter;
  readonly #input: InputHandler;
  readonly #cutText: CutText;
  readonly #audio: Audio;
  #isInitialized = false;
  readonly #output = new Pump(() => this.#painter.paint());

  constructor(
    private readonly stream: ByteStream,
    console: Console,
    private readonly name: string,
  ) {
    this.#firstScreen = console.screen;
    this.#painter = new Painter(stream, console, this.#firstScreen, this.#output);
    this.#input = new InputHandler(console);
    this.#cutText = new CutText(stream, console.clipboard);
    this.#audio = new Audio(stream);
  }

  async run(): Promise<void> {
    await initialize(this.stream, this.#firstScreen, this.name);
    await Promise.race([this.#receive(), this.#output.failed, this.#cutText.output.failed]).finally(() =>
      this.#cutText.close(),
    );
  }

  changed(): void {
    this.#output.wake();
    if (this.#isInitialized) this.#cutText.output.wake();
  }

  heard(samples: Int16Array): void {
    this.#audio.play(samples);
  }

  ended({ message }: Farewell): void {
    this.#painter.rename(`${this.name}: ${message}`);
  }

  async #receive(): Promise<never> {
    while (true) {
      const message = await readMessage(this.stream, this.#painter.accepts(Encoding.extendedMouseButtons));
      if (message.kind === 'key') this.#input.key(message, this.#painter.accepts(Encoding.qemuLedState));
      else if (message.kind === 'pointer') this.#input.pointer(message);
      else this.#onRequest(message);
    }
  }

  #onRequest(message: ClientMessage): void {
    const painter = this.#painter;
    if (message.kind === 'pixel-format') painter.setPixelFormat(message.format);
    else if (message.kind === 'encodings') this.#onEncodings(message.encodings);
    else if (message.kind === 'update-request') painter.request(message.incremental, message.area);
    else if (message.kind === 'continuous-updates') painter.setContinuous(message.enable);
    else if (message.kind === 'fence') painter.onFence(message);
    else if (message.kind === 'desktop-size') painter.desktop.request(message.screens);
    else if (message.kind === 'audio') this.#audio.isEnabled = message.enable;
    else if (message.kind === 'audio-format') this.#audio.setFormat(message.format);
    else if (message.kind === 'cut-text' && message.isExtended) this.#cutText.onExtended(message.data);
    else if (message.kind === 'cut-text') this.#cutText.onLatin1(message.data);
    // By its first request for an update, a client has said what it can do.
    this.#isInitialized ||= message.kind === 'update-request';
    this.changed();
  }

  #onEncodings(encodings: readonly number[]): void {
    this.#painter.setEncodings(encodings);
    this.#cutText.setExtended(encodings.includes(Encoding.extendedClipboard));
  }
}
