/** The capability exchange and finalization, which run again for each new desktop size (MS-RDPBCGR 1.3.1.3). */
import type { Reader } from '../../wire/reader.js';
import { Writer } from '../../wire/writer.js';
import type { Link } from '../link.js';
import { SERVER_CHANNEL } from '../mcs.js';
import { DataType } from '../share.js';
import {
  type ClientCapabilities,
  deactivateAll,
  demandActive,
  type Desktop,
  parseConfirmActive,
} from './capabilities.js';

const SYNC_MESSAGE = 1;
const Action = { requestControl: 1, grantedControl: 2, cooperate: 4 } as const;
const FONT_MAP_FIRST_AND_LAST = 0x0003;
const FONT_MAP_ENTRY_BYTES = 4;

/** What both sides have agreed on. Each activation makes a new one, and the client has forgotten all it was sent. */
export interface Agreement {
  readonly desktop: Desktop;
  readonly capabilities: ClientCapabilities;
}

export class Activation {
  #demanded: Desktop | undefined;
  #confirmed: ClientCapabilities | undefined;
  #agreement: Agreement | undefined;

  constructor(
    private readonly link: Link,
    private readonly userChannel: number,
  ) {}

  /** None while an exchange is under way, when no output may be sent. */
  get agreement(): Agreement | undefined {
    return this.#agreement;
  }

  demand(desktop: Desktop): void {
    if (this.#agreement) this.link.send(deactivateAll());
    this.#agreement = this.#confirmed = undefined;
    this.#demanded = desktop;
    this.link.send(demandActive(desktop));
  }

  onConfirmActive(body: Reader): void {
    if (!this.#demanded || this.#confirmed) return;
    this.#confirmed = parseConfirmActive(body);
    this.link.sendData(DataType.synchronize, new Writer().u16le(SYNC_MESSAGE).u16le(SERVER_CHANNEL).finish());
    this.#sendControl(Action.cooperate, 0, 0);
  }

  onControl(body: Reader): void {
    if (this.#confirmed && body.u16le() === Action.requestControl) {
      this.#sendControl(Action.grantedControl, this.userChannel, SERVER_CHANNEL);
    }
  }

  onFontList(): void {
    if (!this.#demanded || !this.#confirmed) return;
    const noEntries = new Writer()
      .zeros(2 + 2)
      .u16le(FONT_MAP_FIRST_AND_LAST)
      .u16le(FONT_MAP_ENTRY_BYTES);
    this.link.sendData(DataType.fontMap, noEntries.finish());
    this.#agreement = { desktop: this.#demanded, capabilities: this.#confirmed };
    this.#demanded = this.#confirmed = undefined;
  }

  #sendControl(action: number, grantId: number, controlId: number): void {
    this.link.sendData(DataType.control, new Writer().u16le(action).u16le(grantId).u32le(controlId).finish());
  }
}
