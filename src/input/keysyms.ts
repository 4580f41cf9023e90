/** X11 keysyms, which name a key by what it types (keysymdef.h). */
import { createRequire } from 'node:module';

const UNICODE_KEYSYM = 0x01000000;
const MAX_CODE_POINT = 0x10ffff;

type Definitions = Record<string, { code: number; description: string | null } | number>;

// Only the table is loaded, not the X client around it. A description reads "(ä) LATIN SMALL LETTER A WITH DIAERESIS".
const definitions = createRequire(import.meta.url)('x11/lib/keysyms.js') as Definitions;
const keysymsByName = new Map<string, number>();
const namesByKeysym = new Map<number, string>();
const charactersByKeysym = new Map<number, string>();
for (const [name, definition] of Object.entries(definitions)) {
  if (typeof definition === 'number') continue;
  keysymsByName.set(name.replace(/^XK_/, ''), definition.code);
  if (!namesByKeysym.has(definition.code)) namesByKeysym.set(definition.code, name.replace(/^XK_/, ''));
  const character = /^\((.)\) /u.exec(definition.description ?? '')?.[1];
  if (character) charactersByKeysym.set(definition.code, character);
}

const CONTROL_KEYS: Record<string, string> = {
  '\b': 'BackSpace',
  '\t': 'Tab',
  '\n': 'Return',
  '\r': 'Return',
  '\x1b': 'Escape',
};

/** Takes a name from keysymdef.h, `U20AC` for a code point, or `0x…` for a keysym's number. */
export function keysymNamed(name: string): number | undefined {
  if (/^U[0-9A-F]{4,6}$/.test(name)) return UNICODE_KEYSYM + Number.parseInt(name.slice(1), 16);
  if (/^0x[0-9a-f]+$/i.test(name)) return Number(name);
  return keysymsByName.get(name);
}

export function nameOf(keysym: number): string | undefined {
  return namesByKeysym.get(keysym);
}

/** The character that a keysym types; none for keys such as Shift, F1 or those of the keypad. */
export function characterOf(keysym: number): string | undefined {
  const codePoint = keysym - UNICODE_KEYSYM;
  return 0 <= codePoint && codePoint <= MAX_CODE_POINT
    ? String.fromCodePoint(codePoint)
    : charactersByKeysym.get(keysym);
}

export function keysymOf(character: string): number {
  return keysymsByName.get(CONTROL_KEYS[character] ?? '') ?? UNICODE_KEYSYM + (character.codePointAt(0) ?? 0);
}
