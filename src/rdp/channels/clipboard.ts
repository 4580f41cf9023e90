/** The clipboard's channel (MS-RDPECLIP). */
import { ignore, TaskQueue } from '../../base/async.js';
import { type ClipboardOffer, MAX_CLIPBOARD_BYTES } from '../../clipboard/offer.js';
import { Requests } from '../../clipboard/requests.js';
import type { Clipboard } from '../../vrde/contract.js';
import { atMost, type Reader } from '../../wire/reader.js';
import { Writer } from '../../wire/writer.js';
import { formatList, parseFormatList, WINDOWS_FORMATS } from './clipboard-formats.js';
import type { ChannelHandler, StaticChannel, StaticChannels } from './static.js';

const Type = {
  monitorReady: 1,
  formatList: 2,
  formatListResponse: 3,
  dataRequest: 4,
  dataResponse: 5,
  capabilities: 7,
} as const;
const Flag = { none: 0, ok: 0x01, fail: 0x02, asciiNames: 0x04 } as const;
const HEADER_BYTES = 8;
const GENERAL_SET = { type: 1, bytes: 12, version: 2 };
const LONG_FORMAT_NAMES = 0x02;
/** A client that asks for more than it reads loses the channel. */
const MAX_UNSENT_MESSAGES = 64;
const NO_DATA = Buffer.alloc(0);

type Message = readonly [type: number, flags: number, body: Buffer];

export class ClipboardChannel implements ChannelHandler {
  readonly maxMessageBytes = HEADER_BYTES + MAX_CLIPBOARD_BYTES;
  readonly #requests = new Requests();
  readonly #outgoing = new TaskQueue();
  #channel: StaticChannel | undefined;
  #unsent = 0;
  #hasLongNames = false;
  /** The client's first format list ends the start, and the server may send none before it. */
  #isReady = false;
  #announced: ClipboardOffer | undefined;

  constructor(
    channels: StaticChannels,
    private readonly clipboard: Clipboard,
  ) {
    this.#channel = channels.open('cliprdr', this);
    const { type, bytes, version } = GENERAL_SET;
    const oneSet = new Writer().u16le(1).zeros(2).u16le(type).u16le(bytes).u32le(version).u32le(LONG_FORMAT_NAMES);
    this.#send(Type.capabilities, Flag.none, oneSet.finish());
    this.#send(Type.monitorReady, Flag.none, NO_DATA);
  }

  /** Tells the client of what has been copied in the guest. One list at a time, however often the guest copies. */
  update(): void {
    const { offer } = this.clipboard;
    if (!this.#isReady || !offer || offer === this.#announced || 0 < this.#unsent) return;
    this.#announced = offer;
    this.#requests.withdraw();
    this.#send(Type.formatList, Flag.none, formatList(offer.formats, this.#hasLongNames));
  }

  onMessage(message: Reader): void {
    const [type, flags] = [message.u16le(), message.u16le()];
    const body = message.section(message.u32le(), 'a clipboard message');
    atMost(MAX_UNSENT_MESSAGES, this.#unsent, 'the number of unread clipboard answers');
    if (type === Type.capabilities) this.#onCapabilities(body);
    else if (type === Type.formatList) this.#onFormatList(body, flags);
    else if (type === Type.dataRequest) this.#onRequest(body.u32le());
    else if (type === Type.dataResponse) this.#requests.answer(flags & Flag.ok ? body.rest() : undefined);
  }

  onTooLong(): void {
    this.#requests.answer(undefined);
  }

  onClose(): void {
    this.#channel = undefined;
    this.#requests.withdraw();
    this.clipboard.put(undefined);
  }

  #onCapabilities(body: Reader): void {
    // The general set is the only one there is. Its flags follow its length and version.
    if (0 < body.u16le() && body.skip(2).u16le() === GENERAL_SET.type) {
      this.#hasLongNames = (body.skip(2 + 4).u32le() & LONG_FORMAT_NAMES) !== 0;
    }
  }

  /** A new list also ends any request that is under way: mstsc never answers those. */
  #onFormatList(body: Reader, flags: number): void {
    const offered = parseFormatList(body, this.#hasLongNames ? 'long' : flags & Flag.asciiNames ? 'latin1' : 'utf16le');
    const usable = WINDOWS_FORMATS.filter((format) => offered.has(format));
    this.#isReady = true;
    this.#send(Type.formatListResponse, Flag.ok, NO_DATA);
    const offer = this.#requests.offer([...new Set(usable.map(({ format }) => format))], async (wanted) => {
      const form = usable.find(({ format }) => format === wanted);
      if (!form) return undefined;
      const request = new Writer().u32le(offered.get(form) ?? form.id).finish();
      const data = await this.#requests.ask(() => this.#send(Type.dataRequest, Flag.none, request));
      return data && form.fromClient(data);
    });
    this.clipboard.put(offer);
  }

  #onRequest(id: number): void {
    const [form, offer] = [WINDOWS_FORMATS.find((format) => format.id === id), this.#announced];
    const convert = async (): Promise<Buffer | undefined> => {
      const data = form && (await offer?.fetch(form.format));
      return data && form.toClient(data);
    };
    this.#enqueue(async () => {
      const data = await convert().catch(ignore);
      return [Type.dataResponse, data ? Flag.ok : Flag.fail, data ?? NO_DATA];
    });
  }

  #send(type: number, flags: number, body: Buffer): void {
    this.#enqueue(() => [type, flags, body]);
  }

  #enqueue(make: () => Message | Promise<Message>): void {
    this.#unsent++;
    const sending = this.#outgoing.run(async () => {
      const channel = this.#channel;
      if (!channel) return;
      const [type, flags, body] = await make();
      await channel.sendGradually(new Writer().u16le(type).u16le(flags).u32le(body.length).bytes(body).finish());
      this.#unsent--;
      this.update();
    });
    sending.catch(ignore); // The connection has gone, which its reader reports.
  }
}
