import { Pump } from '../base/async.js';
import type { Connection, Console } from '../vrde/contract.js';
import type { Reader } from '../wire/reader.js';
import { DynamicChannels } from './channels/dynamic.js';
import { DesktopChannels } from './channels/index.js';
import { StaticChannels } from './channels/static.js';
import { Activation } from './connect/activation.js';
import type { Greeting } from './connect/sequence.js';
import { fastPathEvents, slowPathEvents } from './input/events.js';
import { InputHandler } from './input/handler.js';
import { IO_CHANNEL } from './mcs.js';
import { Director } from './output/director.js';
import { cookieMessage } from './reconnect.js';
import { DataType, parseSharePdu } from './share.js';

/** An admitted client, from its first capability exchange until it leaves. */
export class Session {
  readonly #activation: Activation;
  readonly #input: InputHandler;
  readonly #output = new Pump(() => this.#sendNews());
  readonly #channels: StaticChannels;
  readonly #director: Director;
  readonly #desktop: DesktopChannels;
  #isOver = false;
  #isSuppressed = false;
  #wantsCookie: boolean;

  constructor(
    private readonly greeting: Greeting,
    private readonly console: Console,
    private readonly connection: Connection,
  ) {
    // With a cookie, rdesktop reconnects again and again whenever its window and the guest's screen differ in size.
    this.#wantsCookie = !greeting.settings.mayBeRdesktop;
    this.#activation = new Activation(greeting.link, greeting.userChannel);
    this.#input = new InputHandler(console);
    this.#channels = new StaticChannels(greeting.link, greeting.settings.channels, connection.log);
    const dynamic = new DynamicChannels(this.#channels);
    this.#director = new Director(greeting, console, this.#activation, dynamic, this.#output);
    this.#desktop = new DesktopChannels(greeting.link, console, this.#channels, dynamic, (layout) =>
      this.#director.onLayout(layout),
    );
  }

  async run(): Promise<void> {
    this.#director.start();
    try {
      await Promise.race([this.#receive(), this.#output.failed]);
    } finally {
      this.#isOver = true;
      this.#channels.closeAll();
      this.#director.painter.use(undefined);
    }
  }

  changed(): void {
    this.#output.wake();
  }

  heard(samples: Int16Array): void {
    if (this.#activation.agreement) this.#desktop.play(samples);
  }

  async #receive(): Promise<void> {
    const { link } = this.greeting;
    while (true) {
      const incoming = await link.receive();
      if (incoming.kind === 'disconnect') return;
      if (incoming.kind === 'fast-path') {
        this.#input.handle(fastPathEvents(incoming.header, incoming.body), performance.now());
      } else if (incoming.kind === 'autodetect') {
        this.#director.painter.onAutodetect(incoming.body);
      } else if (incoming.kind === 'data' && incoming.channel !== IO_CHANNEL) {
        this.#channels.receive(incoming.channel, incoming.data);
      } else if (incoming.kind === 'data') {
        const pdu = parseSharePdu(incoming.data);
        if (pdu.kind === 'confirm-active') this.#activation.onConfirmActive(pdu.body);
        if (pdu.kind !== 'data') continue;
        if (pdu.type === DataType.shutdownRequest) return link.disconnect();
        this.#onData(pdu.type, pdu.body);
      }
    }
  }

  #onData(type: number, body: Reader): void {
    if (type === DataType.input) {
      this.#input.handle(slowPathEvents(body), performance.now());
      return;
    }
    if (type === DataType.control) this.#activation.onControl(body);
    else if (type === DataType.fontList) this.#activation.onFontList();
    else if (type === DataType.refreshRect) this.#invalidate(body.u8(), body);
    else if (type === DataType.suppressOutput) this.#onSuppressOutput(body);
    this.#output.wake();
  }

  /** 2.2.11.3.1. A rectangle follows if updates are allowed again. */
  #onSuppressOutput(body: Reader): void {
    this.#isSuppressed = body.u8() === 0;
    if (this.#isSuppressed) return;
    // A minimized client may have dropped frames without a word.
    this.#director.painter.presenter.forgetReceipts();
    this.#invalidate(1, body);
  }

  /** Reads three bytes of padding, then rectangles whose bounds are all inclusive (2.2.11.1). */
  #invalidate(count: number, body: Reader): void {
    body.skip(3);
    for (let index = 0; index < count; index++) {
      const [x, y, right, bottom] = [body.u16le(), body.u16le(), body.u16le(), body.u16le()];
      this.console.invalidate({ x, y, width: right - x + 1, height: bottom - y + 1 });
    }
  }

  #offerCookie(): void {
    const ticket = this.#wantsCookie ? this.connection.issueTicket() : undefined;
    if (!ticket) return;
    this.#wantsCookie = false;
    this.greeting.link.sendData(DataType.saveSessionInfo, cookieMessage(ticket));
  }

  async #sendNews(): Promise<void> {
    const { link } = this.greeting;
    const { agreement } = this.#activation;
    if (!agreement || this.#isOver) return;
    this.#offerCookie();
    // mstsc may ask for silence while it connects, and then waits for a first picture all the same.
    const painting =
      this.#isSuppressed && this.#director.painter.hasPainted ? undefined : this.#director.paint(agreement);
    this.#desktop.update();
    await painting;
    await link.drain();
  }
}
