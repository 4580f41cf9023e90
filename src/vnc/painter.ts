import { DeflateStream } from '../codec/deflate.js';
import { boundsOf, clip, type Image, type Rect, sameSize, type Size, tilesOf } from '../codec/image.js';
import type { Cursor } from '../display/cursor.js';
import { type Locks, locksToBits } from '../input/devices.js';
import type { Console } from '../vrde/contract.js';
import type { ByteStream } from '../wire/byte-stream.js';
import { cursorRectangle } from './encodings/cursor.js';
import { Encoding } from './encodings/numbers.js';
import { PIXEL_ENCODINGS, raw } from './encodings/pixels.js';
import { rectangle, updateHeader } from './encodings/update.js';
import { lengthPrefixed } from './handshake.js';
import { colourMapMessage, type PixelForm, type PixelFormat, SERVER_FORMAT } from './pixel-format.js';

/** This many pixels are encoded side by side and then sent, so a slow client never holds more than that. */
const BATCH_PIXELS = 128 * 1024;
/** The client learns that the server has these when it gets an empty rectangle of each. */
const ACKNOWLEDGED = [Encoding.qemuKeyEvent, Encoding.extendedMouseButtons];

/** Answers a client's requests for updates, with whatever is newest when it asks. */
export class Painter {
  readonly #streams = new Map<number, DeflateStream>();
  #format = SERVER_FORMAT;
  #encodings: readonly number[] = [];
  #form: PixelForm | undefined;
  #isRequested = false;
  #isMidUpdate = false;
  #owesColourMap = false;
  #toAcknowledge: number[] = [];
  // What the client has.
  #size: Size;
  #screen: Image;
  #cursor: Cursor | undefined = 'default';
  #locks: Locks | undefined;

  /** @param screen the one whose size the client was told */
  constructor(
    private readonly stream: ByteStream,
    private readonly console: Console,
    screen: Image,
  ) {
    this.#size = this.#screen = screen;
  }

  accepts(encoding: number): boolean {
    return this.#encodings.includes(encoding);
  }

  setPixelFormat(format: PixelFormat): void {
    this.#format = format;
    this.#form = undefined;
    this.#owesColourMap = !format.trueColour;
  }

  setEncodings(encodings: readonly number[]): void {
    const isNew = (encoding: number): boolean => encodings.includes(encoding) && !this.accepts(encoding);
    this.#toAcknowledge = ACKNOWLEDGED.filter((encoding) => isNew(encoding) || this.#toAcknowledge.includes(encoding));
    this.#encodings = encodings;
    this.#form = undefined;
  }

  request(incremental: boolean, area: Rect): void {
    this.#isRequested = true;
    if (!incremental) this.console.invalidate(area);
  }

  /** RFB has no message for a reason to close, so it goes into the window's title. */
  rename(name: string): void {
    if (this.#isMidUpdate || !this.accepts(Encoding.desktopName)) return;
    this.stream.write(Buffer.concat([updateHeader(1), lengthPrefixed(rectangle(Encoding.desktopName), name)]));
  }

  async paint(): Promise<void> {
    if (!this.#isRequested) return;
    if (this.#owesColourMap) this.stream.write(colourMapMessage());
    this.#owesColourMap = false;

    const { screen } = this.console;
    const news = this.#takeNews();
    let damage: Rect[] = [];
    if (this.accepts(Encoding.desktopSize) && !sameSize(screen, this.#size)) {
      // It must be an update's last rectangle. The pixels follow when the client asks again.
      this.#size = screen;
      news.push(rectangle(Encoding.desktopSize, boundsOf(screen)).finish());
    } else {
      damage = this.#takeDamage(screen);
    }
    if (news.length + damage.length === 0) return;
    this.#isRequested = false;
    await this.#sendUpdate(news, screen, damage);
  }

  /** A client that cannot resize keeps its size: a larger screen is cropped, and a smaller one has a black border. */
  #takeDamage(screen: Image): Rect[] {
    const damage = this.console.takeDamage().flatMap((rect) => clip(rect, this.#size) ?? []);
    const isNew = screen !== this.#screen;
    this.#screen = screen;
    return isNew ? [boundsOf(this.#size)] : damage;
  }

  #takeNews(): Buffer[] {
    const { cursor, locks } = this.console;
    const news = this.#toAcknowledge.splice(0).map((encoding) => rectangle(encoding).finish());
    const withAlpha = this.accepts(Encoding.cursorWithAlpha);
    if (cursor !== this.#cursor && (withAlpha || this.accepts(Encoding.cursor))) {
      news.push(cursorRectangle((this.#cursor = cursor), this.#format, withAlpha));
    }
    if (locks !== this.#locks && this.accepts(Encoding.qemuLedState)) {
      const bits = locksToBits((this.#locks = locks));
      news.push(rectangle(Encoding.qemuLedState).u8(bits).finish());
    }
    return news;
  }

  async #sendUpdate(news: Buffer[], screen: Image, damage: readonly Rect[]): Promise<void> {
    const number = this.#encodings.find((candidate) => PIXEL_ENCODINGS.has(candidate)) ?? Encoding.raw;
    const encoding = PIXEL_ENCODINGS.get(number) ?? raw;
    const form = (this.#form ??= encoding.formFor(this.#format));
    const deflate = this.#streams.get(number) ?? new DeflateStream();
    this.#streams.set(number, deflate);
    const pieces = damage.flatMap((rect) => [...tilesOf(rect, encoding.maxSize.width, encoding.maxSize.height)]);

    let batch: (Buffer | Promise<Buffer>)[] = [updateHeader(news.length + pieces.length), ...news];
    let batchedPixels = 0;
    const sendBatch = async (isLast: boolean): Promise<void> => {
      this.stream.write(Buffer.concat(await Promise.all(batch.map(async (part) => part))));
      this.#isMidUpdate = !isLast;
      [batch, batchedPixels] = [[], 0];
      await this.stream.flushed();
    };
    for (const piece of pieces) {
      if (BATCH_PIXELS <= batchedPixels) await sendBatch(false);
      batch.push(rectangle(number, piece).finish(), encoding.encode(screen, piece, form, deflate));
      batchedPixels += piece.width * piece.height;
    }
    await sendBatch(true);
  }
}
