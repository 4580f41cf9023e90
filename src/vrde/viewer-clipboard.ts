import type { ClipboardOffer } from '../clipboard/offer.js';
import type { Clipboard } from './contract.js';
import type { Permissions } from './permissions.js';
import type { GuestClipboard } from './source.js';

type Directions = Pick<Permissions, 'clipboardToGuest' | 'clipboardFromGuest'>;

/** One viewer's way to the guest's clipboard. The direction is checked again when the data travels. */
export class ViewerClipboard implements Clipboard {
  #guest: GuestClipboard | undefined;
  #allowed: Directions = { clipboardToGuest: false, clipboardFromGuest: false };
  #stopListening: (() => void) | undefined;
  #own: ClipboardOffer | undefined;
  /** What was copied in the guest before the viewer came must not replace what the viewer has brought. */
  #earlier: ClipboardOffer | undefined;
  #shown: { readonly source: ClipboardOffer; readonly guarded: ClipboardOffer } | undefined;

  constructor(private readonly onChange: () => void) {}

  get offer(): ClipboardOffer | undefined {
    const source =
      this.#allowed.clipboardFromGuest && this.#guest?.offer !== this.#earlier ? this.#guest?.offer : undefined;
    if (source !== this.#shown?.source)
      this.#shown = source && { source, guarded: this.#guard(source, 'clipboardFromGuest') };
    return this.#shown?.guarded;
  }

  /** What the viewer would paste now, if the guest may have it. What was copied in the guest is the newer. */
  get pasteable(): ClipboardOffer | undefined {
    return this.#allowed.clipboardToGuest ? (this.offer ?? this.#own) : undefined;
  }

  put(offer: ClipboardOffer | undefined): void {
    const before = this.#own;
    this.#own = offer && this.#guard(offer, 'clipboardToGuest');
    if (this.#own && this.#allowed.clipboardToGuest) this.#guest?.put(this.#own);
    else if (before) this.#guest?.revoke(before);
  }

  connect(guest: GuestClipboard, allowed: Directions): void {
    const couldPut = guest === this.#guest && this.#allowed.clipboardToGuest;
    if (guest !== this.#guest) {
      this.#earlier = guest.offer;
      this.#stopListening?.();
      this.#stopListening = guest.changed.listen(this.onChange);
    }
    [this.#guest, this.#allowed] = [guest, allowed];
    if (!this.#own || couldPut === allowed.clipboardToGuest) return;
    if (couldPut) guest.revoke(this.#own);
    else guest.put(this.#own);
  }

  close(): void {
    this.put(undefined);
    this.#stopListening?.();
    this.#allowed = { clipboardToGuest: false, clipboardFromGuest: false };
  }

  #guard(offer: ClipboardOffer, direction: keyof Directions): ClipboardOffer {
    const ifAllowed = <Value>(value: Value): Value | undefined => (this.#allowed[direction] ? value : undefined);
    return { formats: offer.formats, fetch: async (format) => ifAllowed(await ifAllowed(offer)?.fetch(format)) };
  }
}
