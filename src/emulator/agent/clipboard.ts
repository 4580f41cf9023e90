import { Signal } from '../../base/signal.js';
import type { ClipboardFormat, ClipboardOffer } from '../../clipboard/offer.js';
import { Requests } from '../../clipboard/requests.js';
import { importText, withCarriageReturns } from '../../clipboard/text.js';
import type { GuestClipboard } from '../../vrde/source.js';
import type { Reader } from '../../wire/reader.js';
import { Writer } from '../../wire/writer.js';
import { MessageType } from './messages.js';

const NO_TYPE = 0;
const TYPES: Record<ClipboardFormat, number> = { text: 1, image: 2 };
const MAX_TYPES = 256;
const FORMATS = Object.keys(TYPES) as ClipboardFormat[];

export interface AgentLink {
  readonly endsLinesWithCrLf: boolean;
  send(type: number, body: Writer): void;
}

/** The guest's clipboard, as its agent keeps it. Whoever copies "grabs" it, and the other side asks when it pastes. */
export class AgentClipboard implements GuestClipboard {
  readonly changed = new Signal();
  offer: ClipboardOffer | undefined;
  readonly #requests = new Requests();
  /** A viewer's, which an agent that starts later gets too. */
  #given: ClipboardOffer | undefined;
  #link: AgentLink | undefined;

  attach(link: AgentLink | undefined): void {
    this.#link = link;
    this.#show(undefined);
    if (this.#given) this.put(this.#given);
  }

  put(offer: ClipboardOffer): void {
    this.#given = offer;
    this.#show(undefined);
    this.#link?.send(
      MessageType.clipboardGrab,
      offer.formats.reduce((types, format) => types.u32le(TYPES[format]), new Writer()),
    );
  }

  revoke(offer: ClipboardOffer): void {
    if (this.#given !== offer) return;
    this.#given = undefined;
    this.#link?.send(MessageType.clipboardRelease, new Writer());
  }

  /** Requests have to be answered in order, so wait for this before the next. @param body none if it was too long */
  async onMessage(type: number, body: Reader | undefined): Promise<void> {
    if (type === MessageType.clipboard)
      this.#requests.answer(body && body.u32le() !== NO_TYPE ? body.rest() : undefined);
    else if (type === MessageType.clipboardRelease) this.#show(undefined);
    else if (type === MessageType.clipboardGrab && body) this.#onGrab(body);
    else if (type === MessageType.clipboardRequest && body) await this.#onRequest(body.u32le());
  }

  #onGrab(body: Reader): void {
    const types = new Set<number>();
    while (0 < body.remaining && types.size < MAX_TYPES) types.add(body.u32le());
    this.#given = undefined;
    const formats = FORMATS.filter((format) => types.has(TYPES[format]));
    this.#show(
      this.#requests.offer(formats, async (format) => {
        const data = await this.#requests.ask(() =>
          this.#link?.send(MessageType.clipboardRequest, new Writer().u32le(TYPES[format])),
        );
        return data && format === 'text' ? importText(data.toString()) : data;
      }),
    );
  }

  async #onRequest(type: number): Promise<void> {
    const link = this.#link;
    const format = FORMATS.find((candidate) => TYPES[candidate] === type);
    const data = format && (await this.#given?.fetch(format));
    const converted =
      data && format === 'text' && link?.endsLinesWithCrLf ? Buffer.from(withCarriageReturns(data)) : data;
    link?.send(
      MessageType.clipboard,
      converted ? new Writer().u32le(type).bytes(converted) : new Writer().u32le(NO_TYPE),
    );
  }

  #show(offer: ClipboardOffer | undefined): void {
    if (!offer) this.#requests.withdraw();
    this.offer = offer;
    this.changed.fire();
  }
}
