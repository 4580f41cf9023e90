import { Pump } from '../base/async.js';
import type { Image } from '../codec/image.js';
import type { Console, Farewell } from '../vrde/contract.js';
import type { ByteStream } from '../wire/byte-stream.js';
import { Encoding } from './encodings/numbers.js';
import { initialize } from './handshake.js';
import { InputHandler } from './input.js';
import { readMessage } from './messages.js';
import { Painter } from './painter.js';

/** An admitted client, from initialization until it leaves. */
export class Session {
  readonly #firstScreen: Image;
  readonly #painter: Painter;
  readonly #input: InputHandler;
  readonly #output = new Pump(() => this.#painter.paint());

  constructor(
    private readonly stream: ByteStream,
    console: Console,
    private readonly name: string,
  ) {
    this.#firstScreen = console.screen;
    this.#painter = new Painter(stream, console, this.#firstScreen, this.#output);
    this.#input = new InputHandler(console);
  }

  async run(): Promise<void> {
    await initialize(this.stream, this.#firstScreen, this.name);
    await Promise.race([this.#receive(), this.#output.failed]);
  }

  changed(): void {
    this.#output.wake();
  }

  ended({ message }: Farewell): void {
    this.#painter.rename(`${this.name}: ${message}`);
  }

  async #receive(): Promise<never> {
    while (true) {
      const message = await readMessage(this.stream, this.#painter.accepts(Encoding.extendedMouseButtons));
      if (message.kind === 'key') this.#input.key(message, this.#painter.accepts(Encoding.qemuLedState));
      else if (message.kind === 'pointer') this.#input.pointer(message);
      else if (message.kind === 'pixel-format') this.#painter.setPixelFormat(message.format);
      else if (message.kind === 'encodings') this.#painter.setEncodings(message.encodings);
      else if (message.kind === 'update-request') this.#painter.request(message.incremental, message.area);
      else if (message.kind === 'continuous-updates') this.#painter.setContinuous(message.enable);
      else if (message.kind === 'fence') this.#painter.onFence(message);
      if (message.kind !== 'key' && message.kind !== 'pointer') this.#output.wake();
    }
  }
}
