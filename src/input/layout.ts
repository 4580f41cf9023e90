import type { Scancode } from './devices.js';
import { characterOf, keysymNamed } from './keysyms.js';

/** A key, and the modifiers with which it gives some keysym. */
export interface Stroke {
  readonly scancode: Scancode;
  readonly shift: boolean;
  readonly altGr: boolean;
  readonly numLock: boolean;
}

/** The key beside the left Shift, which US keyboards lack, and beyond which lie keys that few guests know. */
const FIRST_UNCOMMON_KEY = 0x56;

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

  /** @param keymap lines of `keysym-name scancode [shift] [altgr] [numlock]`, as in QEMU's keymap files */
  constructor(keymap: string) {
    for (const line of keymap.split('\n')) {
      const [name = '', code = '', ...modifiers] = line.trim().split(/\s+/);
      const keysym = keysymNamed(name);
      if (keysym === undefined || !code.startsWith('0x')) continue;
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
  }

  /** A modifier that gives a key no other meaning is ignored, except AltGr. */
  keysymFor(stroke: Stroke): number | undefined {
    const plainer = [stroke, { ...stroke, numLock: false }, { ...stroke, numLock: false, shift: false }];
    return plainer.map((candidate) => this.#keysyms.get(identityOfStroke(candidate))).find(Boolean);
  }

  strokeFor(keysym: number): Stroke | undefined {
    return this.#strokes.get(identityOf(keysym));
  }
}
