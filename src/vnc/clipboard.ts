/** Cut text: Latin-1 as in RFC 6143, 7.6.4, or UTF-8 on demand (rfbproto, "Extended Clipboard Pseudo-Encoding"). */
import { promisify } from 'node:util';
import { constants, deflate, inflate } from 'node:zlib';
import { ignore, Pump } from '../base/async.js';
import { type ClipboardOffer, MAX_CLIPBOARD_BYTES } from '../clipboard/offer.js';
import { Requests } from '../clipboard/requests.js';
import { asLatin1, importText, withCarriageReturns } from '../clipboard/text.js';
import type { Clipboard } from '../vrde/contract.js';
import type { ByteStream } from '../wire/byte-stream.js';
import { Reader } from '../wire/reader.js';
import { Writer } from '../wire/writer.js';

const SERVER_CUT_TEXT = 3;
const TEXT = 1;
const Action = { caps: 1 << 24, request: 1 << 25, peek: 1 << 26, notify: 1 << 27, provide: 1 << 28 } as const;
const WORD_BYTES = 4;

function cutText(length: number, data: Buffer): Buffer {
  return new Writer().u8(SERVER_CUT_TEXT).zeros(3).u32be(length).bytes(data).finish();
}

function extended(flags: number, data = Buffer.alloc(0)): Buffer {
  return cutText(-(WORD_BYTES + data.length), new Writer().u32be(flags).bytes(data).finish());
}

/** Text is the first of the formats in it. Clients flush their zlib stream and do not end it. */
async function unpackText(packed: Buffer): Promise<Buffer> {
  const options = { finishFlush: constants.Z_SYNC_FLUSH, maxOutputLength: WORD_BYTES + MAX_CLIPBOARD_BYTES };
  const formats = new Reader(await promisify(inflate)(packed, options), 'the clipboard');
  return importText(formats.bytes(formats.u32be()).toString());
}

export class CutText {
  readonly output = new Pump(() => this.#sendNews());
  readonly #requests = new Requests();
  #isExtended = false;
  #announced: ClipboardOffer | undefined;
  #isRequested = false;
  /** Viewers send what they were given back as their own, and that may have lost what Latin-1 lacks. */
  #lastLatin1: Buffer | undefined;

  constructor(
    private readonly stream: ByteStream,
    private readonly clipboard: Clipboard,
  ) {}

  /** Follows each list of encodings. The size of zero asks the client to send no text unasked. */
  setExtended(isExtended: boolean): void {
    this.#isExtended = isExtended;
    const flags = Object.values(Action).reduce((all, action) => all | action, TEXT);
    if (isExtended) this.stream.write(extended(flags, Buffer.alloc(WORD_BYTES)));
  }

  onLatin1(data: Buffer | undefined): void {
    if (data && this.#lastLatin1?.equals(data)) return;
    this.#lastLatin1 = undefined;
    this.#put(data && (() => Promise.resolve(importText(data.toString('latin1')))));
  }

  /** What makes no sense is passed over, and costs the client no more than its paste. */
  onExtended(data: Buffer | undefined): void {
    if (!data || data.length < WORD_BYTES) return this.#requests.answer(undefined);
    const flags = data.readUInt32BE();
    if (flags & Action.caps) return;
    if (flags & Action.provide) this.#onProvide(flags & TEXT ? data.subarray(WORD_BYTES) : undefined);
    else if (flags & Action.notify) this.#put(flags & TEXT ? () => this.#request() : undefined);
    else if (flags & Action.peek) this.#announced = undefined;
    else if (flags & Action.request) this.#isRequested = true;
    this.output.wake();
  }

  close(): void {
    this.#requests.withdraw();
  }

  #onProvide(packed: Buffer | undefined): void {
    if (this.#requests.isAsking) this.#requests.answer(packed);
    else if (packed) this.#put(() => unpackText(packed));
  }

  async #request(): Promise<Buffer | undefined> {
    const packed = await this.#requests.ask(() => this.stream.write(extended(Action.request | TEXT)));
    return packed && unpackText(packed);
  }

  #put(obtain: (() => Promise<Buffer | undefined>) | undefined): void {
    this.clipboard.put(this.#requests.offer(obtain ? ['text'] : [], obtain ?? (() => Promise.resolve(undefined))));
  }

  async #sendNews(): Promise<void> {
    const { offer } = this.clipboard;
    if (offer !== this.#announced && offer?.formats.includes('text')) await this.#announce(offer);
    if (this.#isRequested) await this.#provide();
    await this.stream.flushed().catch(ignore);
  }

  async #announce(offer: ClipboardOffer): Promise<void> {
    this.#announced = offer;
    if (this.#isExtended) return this.stream.write(extended(Action.notify | TEXT));
    const text = await offer.fetch('text');
    if (!text) return;
    this.#lastLatin1 = asLatin1(text);
    this.stream.write(cutText(this.#lastLatin1.length, this.#lastLatin1));
  }

  async #provide(): Promise<void> {
    this.#isRequested = false;
    const text = Buffer.from(`${withCarriageReturns((await this.#announced?.fetch('text')) ?? Buffer.alloc(0))}\0`);
    const packed = await promisify(deflate)(new Writer().u32be(text.length).bytes(text).finish(), {
      finishFlush: constants.Z_SYNC_FLUSH,
    });
    this.stream.write(extended(Action.provide | TEXT, packed));
  }
}
