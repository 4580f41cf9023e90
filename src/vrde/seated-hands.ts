import { messageOf } from '../base/errors.js';
import type { Log } from '../base/log.js';
import type { ClipboardOffer } from '../clipboard/offer.js';
import { KEY } from '../input/devices.js';
import type { Control } from '../input/shared-input.js';
import { UserInput } from '../input/user-input.js';
import type { MonitorChoice } from './monitors.js';
import type { Seat } from './venue.js';

/** Ctrl+Alt+Shift+V, by position. The right Alt is left out, since with it the keys may type something. */
const PASTE_CHORD = {
  key: 0x2f,
  modifiers: [[KEY.leftControl, KEY.rightControl], [KEY.leftAlt], [KEY.leftShift, KEY.rightShift]],
};
const ESCAPE = 0x01;
/** Some minutes of typing. */
const MAX_PASTE_CHARACTERS = 10_000;

/** An admitted viewer's hands: they point on its own monitor, and a chord has its clipboard typed. */
export class SeatedHands extends UserInput {
  #paste: AbortController | undefined;
  /** The chord's key repeats for as long as it is held. */
  #isChordHeld = false;

  /** @param pasteable gives the viewer's clipboard, if the guest may have it */
  constructor(
    private readonly seat: Seat,
    private readonly monitor: MonitorChoice,
    private readonly pasteable: () => ClipboardOffer | undefined,
    private readonly log: Log,
  ) {
    super(seat.input, seat.layout);
  }

  override movePointer(x: number, y: number): void {
    const point = this.seat.monitors.locate(this.monitor, x, y);
    if (point) super.movePointer(...point);
  }

  override keysym(keysym: number, down: boolean): void {
    const scancode = this.seat.layout.strokeFor(keysym)?.scancode;
    if (!this.#paste) super.keysym(keysym, down);
    else if (scancode !== undefined) this.set(scancode, down);
    if (!down) this.#isChordHeld = false;
  }

  /** While text is typed, the viewer's own keys would get in between, so only Escape counts. */
  override set(control: Control, down: boolean): void {
    if (control === PASTE_CHORD.key && (!down || this.#isChordHeld)) {
      this.#isChordHeld &&= down;
      if (down) return;
    }
    if (down && this.#paste && typeof control === 'number') return control === ESCAPE ? this.stopPasting() : undefined;
    const offer = down && this.#completesChord(control) ? this.pasteable() : undefined;
    if (offer) void this.#type(offer);
    else super.set(control, down);
  }

  override releaseAll(): void {
    this.#isChordHeld = false;
    super.releaseAll();
  }

  stopPasting(): void {
    this.#paste?.abort();
  }

  #completesChord(control: Control): boolean {
    return control === PASTE_CHORD.key && PASTE_CHORD.modifiers.every((keys) => keys.some((key) => this.holds(key)));
  }

  async #type(offer: ClipboardOffer): Promise<void> {
    this.releaseAll();
    this.#isChordHeld = true;
    const { signal } = (this.#paste = new AbortController());
    try {
      const text = (await offer.fetch('text'))?.toString() ?? '';
      if (MAX_PASTE_CHARACTERS < text.length) throw new Error(`it has more than ${MAX_PASTE_CHARACTERS} characters`);
      await this.seat.typist.putText(text, signal);
    } catch (error) {
      // The reason may name a character, and the text may be a password.
      this.log.warn(
        { reason: messageOf(error).replace(/ for ".*"/, ' for a character') },
        'the clipboard was not typed',
      );
    }
    this.#paste = undefined;
  }
}
