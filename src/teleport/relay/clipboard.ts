import { ignore } from '../../base/async.js';
import { Signal } from '../../base/signal.js';
import type { ClipboardOffer } from '../../clipboard/offer.js';
import type { GuestClipboard } from '../../vrde/source.js';
import type { Caller, Handlers } from '../peer.js';
import type { CLIPBOARD } from './protocol.js';

/** The clipboard at the other end of a relay. It works the same both ways. */
export class RelayedClipboard implements GuestClipboard {
  offer: ClipboardOffer | undefined;
  readonly changed = new Signal();
  #own: ClipboardOffer | undefined;

  constructor(private readonly peer: Caller<typeof CLIPBOARD>) {}

  put(offer: ClipboardOffer | undefined): void {
    if (offer === this.#own) return;
    this.#own = offer;
    this.peer.notify('copied', offer?.formats ?? []);
  }

  revoke(offer: ClipboardOffer): void {
    if (offer === this.#own) this.put(undefined);
  }

  readonly handlers: Handlers<typeof CLIPBOARD> = {
    copied: (formats) => {
      const fetch: ClipboardOffer['fetch'] = (format) => this.peer.call('fetch', format).catch(ignore);
      this.offer = formats.length === 0 ? undefined : { formats, fetch };
      this.changed.fire();
    },
    fetch: (format) => this.#own?.fetch(format),
  };
}
