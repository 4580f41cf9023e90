import { keysymNamed } from './keysyms.js';

export interface Accent {
  /** The keysym of its dead key. */
  readonly dead: number;
  readonly alone: string;
  readonly combining: string;
}

export const ACCENTS: readonly Accent[] = (
  [
    ['dead_grave', '`', '\u0300'],
    ['dead_acute', '´', '\u0301'],
    ['dead_circumflex', '^', '\u0302'],
    ['dead_tilde', '~', '\u0303'],
    ['dead_diaeresis', '¨', '\u0308'],
    ['dead_abovering', '˚', '\u030a'],
    ['dead_caron', 'ˇ', '\u030c'],
    ['dead_cedilla', '¸', '\u0327'],
    ['dead_doubleacute', '˝', '\u030b'],
  ] as const
).map(([name, alone, combining]) => ({ dead: keysymNamed(name) ?? 0, alone, combining }));

export function accentOf(keysym: number): Accent | undefined {
  return ACCENTS.find(({ dead }) => dead === keysym);
}

/** What a dead key and then a character type. */
export function compose({ alone, combining }: Accent, character: string): string {
  const composed = (character + combining).normalize('NFC');
  return character === ' ' ? alone : composed.length === 1 ? composed : alone + character;
}
