import { isDeepStrictEqual } from 'node:util';
import { type Rect, sameSize, type Size } from '../codec/image.js';
import { type Encoded, type Frame, type Outlet, Presenter, type PresenterEvents } from '../display/presenter.js';
import type { Console } from '../vrde/contract.js';
import type { ByteStream } from '../wire/byte-stream.js';
import { DesktopSize } from './desktop-size.js';
import { FrameEncoder } from './encodings/frames.js';
import { Encoding } from './encodings/numbers.js';
import { Preferences } from './encodings/preferences.js';
import { rectangle, updateHeader } from './encodings/update.js';
import { answerTo, END_OF_CONTINUOUS_UPDATES, type Fence, FIRST_FENCE, receiptIn, receiptRequest } from './flow.js';
import { lengthPrefixed } from './handshake.js';
import { News } from './news.js';
import { colourMapMessage, type PixelFormat, SERVER_FORMAT } from './pixel-format.js';

/** Sends a client updates: whatever is newest when it asks, or continuously with a fence after each. */
export class Painter implements Outlet {
  readonly desktop: DesktopSize;
  readonly #presenter: Presenter;
  readonly #frames = new FrameEncoder();
  readonly #news: News;
  #wanted = new Preferences(SERVER_FORMAT, []);
  #isRequested = false;
  #isContinuous = false;
  #owesColourMap = false;

  /** @param size what the client was told */
  constructor(
    private readonly stream: ByteStream,
    private readonly console: Console,
    size: Size,
    events: PresenterEvents,
  ) {
    this.desktop = new DesktopSize(console, size);
    this.#news = new News(console);
    this.#presenter = new Presenter(console, events);
    this.#presenter.attach(this);
  }

  get size(): Size {
    return this.desktop.size;
  }

  get canCopy(): boolean {
    return this.accepts(Encoding.copyRect);
  }

  get videoQuality(): number | undefined {
    return this.#wanted.jpegQuality;
  }

  get isPolled(): boolean {
    return !this.#isContinuous;
  }

  get isOpen(): boolean {
    return this.#isRequested || this.#isContinuous;
  }

  accepts(encoding: number): boolean {
    return this.#wanted.accepts(encoding);
  }

  setPixelFormat(format: PixelFormat): void {
    this.#owesColourMap = !format.trueColour;
    if (isDeepStrictEqual(format, this.#wanted.pixelFormat)) return;
    this.#wanted = new Preferences(format, this.#wanted.encodings);
    this.#startOver();
  }

  setEncodings(encodings: readonly number[]): void {
    const before = this.#wanted;
    this.#wanted = new Preferences(before.pixelFormat, encodings);
    // Without fences there would be no telling how much the link can take.
    if (!this.accepts(Encoding.fence)) return this.#isContinuous ? this.setContinuous(false) : undefined;
    if (!before.accepts(Encoding.fence)) this.stream.write(FIRST_FENCE);
    if (this.accepts(Encoding.continuousUpdates) && !before.accepts(Encoding.continuousUpdates)) {
      this.stream.write(END_OF_CONTINUOUS_UPDATES);
    }
  }

  setContinuous(enable: boolean): void {
    this.#isContinuous = enable && this.accepts(Encoding.fence);
    if (this.#isContinuous) return;
    // Clients change their pixel format at this mark, so no frame from before it may follow.
    if (this.#presenter.isEncoding) this.#presenter.attach(this);
    this.#isRequested = false;
    this.stream.write(END_OF_CONTINUOUS_UPDATES);
  }

  request(incremental: boolean, area: Rect): void {
    this.#isRequested = true;
    if (incremental) return;
    this.console.invalidate(area);
    this.desktop.forget();
  }

  onFence(fence: Fence): void {
    const [answer, receipt] = [answerTo(fence), receiptIn(fence)];
    if (answer) this.stream.write(answer);
    if (receipt !== undefined) this.#presenter.acknowledge(receipt);
  }

  /** RFB has no message for a reason to close, so it goes into the window's title. */
  rename(name: string): void {
    if (this.accepts(Encoding.desktopName)) this.#sendUpdate([[lengthPrefixed(rectangle(Encoding.desktopName), name)]]);
  }

  async paint(): Promise<void> {
    if (!this.isOpen) return;
    if (this.#owesColourMap) this.stream.write(colourMapMessage());
    this.#owesColourMap = false;

    const { size } = this;
    const layout = this.desktop.take(this.#wanted).map((part) => [part]);
    if (!sameSize(size, this.size)) this.#presenter.attach(this);
    if (0 < layout.length) this.#answer([...this.#takeNews(), ...layout]);
    await this.#presenter.present();
    if (this.#isRequested || this.#isContinuous) this.#answer(this.#takeNews());
    await this.drain();
  }

  async encode(frame: Frame): Promise<Encoded> {
    this.#isRequested = false;
    const rectangles = await this.#frames.encode(frame, this.#wanted);
    return {
      videoBytes: rectangles.videoBytes,
      send: (number) =>
        this.#sendUpdate([...this.#takeNews(), ...rectangles.take()], this.isPolled ? [] : [receiptRequest(number)]),
    };
  }

  drain(): Promise<void> {
    return this.stream.flushed();
  }

  /** A frame that is being encoded is dropped, and the request for it stands again. */
  #startOver(): void {
    this.#isRequested ||= this.#presenter.isEncoding;
    this.#presenter.attach(this);
  }

  #takeNews(): Buffer[][] {
    return this.#news.take(this.#wanted).map((part) => [part]);
  }

  #answer(rectangles: Buffer[][]): void {
    if (rectangles.length === 0) return;
    this.#isRequested = false;
    this.#sendUpdate(rectangles);
  }

  #sendUpdate(rectangles: Buffer[][], after: Buffer[] = []): number {
    const bytes = Buffer.concat([updateHeader(rectangles.length), ...rectangles.flat(), ...after]);
    this.stream.write(bytes);
    return bytes.length;
  }
}
