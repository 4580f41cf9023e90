import type { Cursor } from '../../display/cursor.js';
import { type Outlet, Presenter, type PresenterEvents } from '../../display/presenter.js';
import type { Console } from '../../vrde/contract.js';
import type { Reader } from '../../wire/reader.js';
import type { ClientCapabilities } from '../connect/capabilities.js';
import type { Link } from '../link.js';
import type { Canvas } from './canvas.js';
import { pointerUpdate } from './pointer.js';
import { parseProbeAnswer, probe } from './probes.js';
import { sendUpdate } from './updates.js';

/** Brings a client's picture and pointer up to date, and gets a receipt for each frame in the best way that it has. */
export class Painter {
  readonly presenter: Presenter;
  #canvas: Canvas | undefined;
  #cursor: Cursor | undefined;
  #hasPainted = false;
  /** A client that never answered would never get another frame, so probes count only once one has been answered. */
  #probes: 'untried' | 'tried' | 'answered' = 'untried';

  constructor(
    private readonly link: Link,
    private readonly console: Console,
    private readonly events: PresenterEvents,
  ) {
    this.presenter = new Presenter(console, events);
  }

  /** On the canvas that is in use. */
  get hasPainted(): boolean {
    return this.#hasPainted;
  }

  get canvas(): Canvas | undefined {
    return this.#canvas;
  }

  /** The client has forgotten all that it was sent. */
  use(canvas: Canvas | undefined): void {
    this.#canvas?.close?.();
    this.#canvas = canvas;
    this.#cursor = undefined;
    this.#hasPainted = false;
    this.presenter.attach(canvas && this.#outletFor(canvas));
  }

  async paint(capabilities: ClientCapabilities): Promise<void> {
    const { cursor } = this.console;
    if (cursor !== this.#cursor) {
      sendUpdate(this.link, capabilities.fastPathOutput, pointerUpdate((this.#cursor = cursor), capabilities));
    }
    await this.presenter.present();
  }

  onAutodetect(response: Reader): void {
    const number = parseProbeAnswer(response);
    if (number === undefined) return;
    this.#probes = 'answered';
    this.presenter.acknowledge(number);
  }

  #outletFor(canvas: Canvas): Outlet {
    const { console, link } = this;
    return {
      size: canvas.size,
      canCopy: canvas.canCopy,
      isPolled: false,
      isOpen: true,
      get videoQuality() {
        return canvas.takesVideo ? console.videoQuality : undefined;
      },
      drain: () => link.drain(),
      encode: async (frame) => {
        const drawing = await canvas.encode(frame);
        const send = (number: number): number => {
          this.#hasPainted = true;
          drawing.send(number);
          return canvas.hasReceipts ? link.flush() : this.#flushWithReceipt(number);
        };
        return { videoBytes: drawing.videoBytes, send };
      },
    };
  }

  /** The last resort is to take a frame for delivered once the network has taken it. */
  #flushWithReceipt(number: number): number {
    if (this.#probes !== 'tried') this.link.sendAutodetect(probe(number));
    const bytes = this.link.flush();
    if (this.#probes === 'answered') return bytes;
    this.#probes = 'tried';
    this.link.drain().then(
      () => this.presenter.acknowledge(number),
      (error: unknown) => this.events.fail(error),
    );
    return bytes;
  }
}
