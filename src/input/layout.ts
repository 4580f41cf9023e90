import { ACCENTS } from './accents.js';
import type { Scancode } from './devices.js';
import type { Keymap } from './keyboards.js';
import { characterOf, keysymNamed, keysymOf } from './keysyms.js';

/** A key, and the modifiers with which it gives some keysym. */
export interface Stroke {
  readonly scancode: Scancode;
  readonly shift: boolean;
  readonly altGr: boolean;
  readonly numLock: boolean;
}

/** The key beside the left Shift, which US keyboards lack, and beyond which lie keys that few guests know. */
const FIRST_UNCOMMON_KEY = 0x56;

/** Keys that mean the same everywhere, and that QEMU's keymaps leave out. A keymap's own line goes first. */
const COMMON_KEYS = ['Hangul 0x72', 'Hangul_Hanja 0x71', 'Alt_R 0xb8', 'ISO_Left_Tab 0x0f shift', 'Break 0xc6'];

function awkwardness({ scancode, altGr }: Stroke): number {
  return (altGr ? 2 : 0) + (FIRST_UNCOMMON_KEY <= scancode ? 1 : 0);
}

/** A character has an old keysym and a Unicode one; both find the same key. */
function identityOf(keysym: number): string | number {
  return characterOf(keysym) ?? keysym;
}

function identityOfStroke({ scancode, shift, altGr, numLock }: Stroke): string {
  return [scancode, shift, altGr, numLock].join();
}

/** Which keys type what on one kind of keyboard. */
export class Layout {
  readonly #strokes = new Map<string | number, Stroke>();
  readonly #keysyms = new Map<string, number>();
  readonly #doublesAccents: boolean;

  /** @param keymap lines of `keysym-name scancode [shift] [altgr] [numlock]`, as in QEMU's keymap files */
  constructor(keymap: string, { deadKeys = [], doublesAccents = false }: Omit<Keymap, 'keymap'>) {
    this.#doublesAccents = doublesAccents;
    const madeDead: string[] = [];
    for (const line of [...keymap.split('\n'), ...COMMON_KEYS]) {
      const [name = '', code = '', ...modifiers] = line.trim().split(/\s+/);
      const named = keysymNamed(name);
      if (named === undefined || !code.startsWith('0x')) continue;
      const accent = deadKeys.includes(Number(code))
        ? ACCENTS.find(({ alone }) => alone === characterOf(named))
        : undefined;
      if (accent) madeDead.push(accent.alone);
      const keysym = accent?.dead ?? named;
      const stroke = {
        scancode: Number(code),
        shift: modifiers.includes('shift'),
        altGr: modifiers.includes('altgr'),
        numLock: modifiers.includes('numlock'),
      };
      if (!this.#keysyms.has(identityOfStroke(stroke))) this.#keysyms.set(identityOfStroke(stroke), keysym);
      const known = this.#strokes.get(identityOf(keysym));
      if (!known || awkwardness(stroke) < awkwardness(known)) this.#strokes.set(identityOf(keysym), stroke);
    }
    // Where the keymap has these a second time, the layout with dead keys may have something else.
    for (const character of madeDead) this.#strokes.delete(character);
  }

  /** A modifier that gives a key no other meaning is ignored, except AltGr. */
  keysymFor(stroke: Stroke): number | undefined {
    const plainer = [stroke, { ...stroke, numLock: false }, { ...stroke, numLock: false, shift: false }];
    return plainer.map((candidate) => this.#keysyms.get(identityOfStroke(candidate))).find(Boolean);
  }

  strokeFor(keysym: number): Stroke | undefined {
    return this.#strokes.get(identityOf(keysym));
  }

  /** The keysyms to press for this one: itself, or a dead key and what follows it. None if there is no way. */
  spell(keysym: number): number[] {
    if (this.strokeFor(keysym)) return [keysym];
    const character = characterOf(keysym) ?? '';
    const [letter = '', ...marks] = character.normalize('NFD');
    const accent = ACCENTS.find(({ alone, combining }) => alone === character || combining === marks.join(''));
    if (!accent) return [];
    const afterAlone = this.#doublesAccents ? accent.dead : keysymOf(' ');
    const keysyms = [accent.dead, accent.alone === character ? afterAlone : keysymOf(letter)];
    return keysyms.every((part) => this.strokeFor(part)) ? keysyms : [];
  }
}
