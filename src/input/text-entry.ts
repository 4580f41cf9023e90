import { type Accent, accentOf, compose } from './accents.js';
import { KEY, type Locks, locksFromBits, type Scancode } from './devices.js';
import { characterOf, nameOf } from './keysyms.js';
import type { Layout } from './layout.js';

const KEYPAD_TEXT: Record<string, string> = {
  KP_Add: '+',
  KP_Subtract: '-',
  KP_Multiply: '*',
  KP_Divide: '/',
  KP_Decimal: '.',
  KP_Separator: ',',
};

export interface TextSink {
  text(text: string): void;
  /** A key that types nothing, by its X11 name; or a letter with Ctrl, as `Ctrl+u`. */
  command(name: string): void;
}

/** Does what an operating system does with a keyboard, for a screen that the server draws itself. */
export class TextEntry {
  locks: Locks = locksFromBits(0);
  readonly #held = new Set<Scancode>();
  #accent: Accent | undefined;

  constructor(
    private readonly layout: Layout,
    private readonly sink: TextSink,
  ) {}

  key(scancode: Scancode, down: boolean): void {
    if (!down) return void this.#held.delete(scancode);
    const lock = (['capsLock', 'numLock'] as const).find((name) => KEY[name] === scancode);
    if (lock && !this.#held.has(scancode)) this.locks = { ...this.locks, [lock]: !this.locks[lock] };
    this.#held.add(scancode);

    const isHeld = (...keys: Scancode[]): boolean => keys.some((key) => this.#held.has(key));
    const control = isHeld(KEY.leftControl, KEY.rightControl);
    const altGr = isHeld(KEY.rightAlt) || (control && isHeld(KEY.leftAlt)); // Windows takes Ctrl+Alt for AltGr.
    const stroke = { scancode, altGr, shift: isHeld(KEY.leftShift, KEY.rightShift), numLock: this.locks.numLock };
    const [plain = '', shifted] = [false, true].map((shift) =>
      characterOf(this.layout.keysymFor({ ...stroke, shift }) ?? 0),
    );
    const isCapitalised = this.locks.capsLock && plain !== shifted && plain.toUpperCase() === shifted;
    const keysym = this.layout.keysymFor({ ...stroke, shift: stroke.shift !== isCapitalised });
    if (keysym === undefined) return;

    const character = characterOf(keysym);
    if (control && !altGr && character !== undefined) return this.sink.command(`Ctrl+${character.toLowerCase()}`);
    this.keysym(keysym);
  }

  releaseAll(): void {
    this.#held.clear();
  }

  keysym(keysym: number): void {
    const name = nameOf(keysym) ?? '';
    const accent = accentOf(keysym);
    const character = accent?.alone ?? characterOf(keysym) ?? KEYPAD_TEXT[name] ?? /^KP_(\d)$/.exec(name)?.[1];
    if (character === undefined) {
      if (/^(Shift|Control|Alt|ISO_Level3)_/.test(name)) return;
      this.#accent = undefined;
      return this.sink.command(name);
    }
    const waiting = this.#accent;
    this.#accent = waiting ? undefined : accent;
    if (!waiting) return accent ? undefined : this.sink.text(character);
    this.sink.text(compose(waiting, character));
  }
}
