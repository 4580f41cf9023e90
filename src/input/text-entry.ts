import { KEY, type Locks, locksFromBits, type Scancode } from './devices.js';
import type { Keyboard } from './keyboards.js';
import { characterOf, nameOf } from './keysyms.js';
import type { Layout } from './layout.js';

/** Each accent as a dead key, by itself, and as a combining mark. */
const ACCENTS = [
  ['dead_grave', '`', '\u0300'],
  ['dead_acute', '´', '\u0301'],
  ['dead_circumflex', '^', '\u0302'],
  ['dead_tilde', '~', '\u0303'],
  ['dead_diaeresis', '¨', '\u0308'],
  ['dead_abovering', '°', '\u030a'],
  ['dead_caron', 'ˇ', '\u030c'],
  ['dead_cedilla', '¸', '\u0327'],
] as const;
type Accent = (typeof ACCENTS)[number];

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
    private readonly keyboard: Keyboard,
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
    // The degree sign shares its key with a dead one, and is never dead itself.
    const isDead = this.keyboard.deadKeys?.includes(scancode) && character !== '°';
    this.#press(keysym, isDead ? ACCENTS.find(([, alone]) => alone === character) : undefined);
  }

  keysym(keysym: number): void {
    this.#press(keysym);
  }

  releaseAll(): void {
    this.#held.clear();
  }

  #press(keysym: number, deadAccent?: Accent): void {
    const name = nameOf(keysym) ?? '';
    const accent = deadAccent ?? ACCENTS.find(([dead]) => dead === name);
    const character = accent?.[1] ?? characterOf(keysym) ?? KEYPAD_TEXT[name] ?? /^KP_(\d)$/.exec(name)?.[1];
    if (character === undefined) {
      if (/^(Shift|Control|Alt|ISO_Level3)_/.test(name)) return;
      this.#accent = undefined;
      return this.sink.command(name);
    }
    const waiting = this.#accent;
    this.#accent = waiting ? undefined : accent;
    if (!waiting) return accent ? undefined : this.sink.text(character);
    const composed = (character + waiting[2]).normalize('NFC');
    this.sink.text(
      character === ' ' ? waiting[1] : composed.length === 1 && !accent ? composed : waiting[1] + character,
    );
  }
}
