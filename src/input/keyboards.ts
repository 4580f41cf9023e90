/** The keyboards that clients report, by the low half of Windows' layout identifiers. */
import type { Scancode } from './devices.js';

export interface Keymap {
  /** The name of QEMU's keymap. */
  readonly keymap: string;
  /** Two of QEMU's keymaps leave out dead keys. These keys' accents wait for a letter all the same. */
  readonly deadKeys?: readonly Scancode[];
  /** An accent by itself is its dead key twice, as in X11, and not its dead key and the space, as in Windows. */
  readonly doublesAccents?: boolean;
}

export interface Keyboard extends Keymap {
  readonly label: string;
}

/** QEMU's keymaps, and the two that it has without their dead keys. */
export const GUEST_LAYOUTS = [
  ...['ar', 'bepo', 'cz', 'da', 'de', 'de-ch', 'de-nodeadkeys', 'en-gb', 'en-us', 'es', 'et', 'fi', 'fo', 'fr'],
  ...['fr-be', 'fr-ca', 'fr-ch', 'fr-nodeadkeys', 'hr', 'hu', 'is', 'it', 'ja', 'lt', 'lv', 'mk', 'nl', 'no'],
  ...['pl', 'pt', 'pt-br', 'ru', 'sl', 'sv', 'th', 'tr'],
];

/** Outside Windows, the French tilde and grave accent are not dead. */
const FRENCH_DEAD_OUTSIDE_WINDOWS = [0x1a];

const US: Keyboard = { label: 'US', keymap: 'en-us' };

const KEYBOARDS = new Map<number, Keyboard>([
  [0x0405, { label: 'Czech', keymap: 'cz' }],
  [0x0406, { label: 'Danish', keymap: 'da' }],
  [0x0407, { label: 'German', keymap: 'de', deadKeys: [0x0d, 0x29] }],
  [0x040a, { label: 'Spanish', keymap: 'es' }],
  [0x040b, { label: 'Finnish', keymap: 'fi' }],
  [0x040c, { label: 'French', keymap: 'fr', deadKeys: [0x03, 0x08, 0x1a] }],
  [0x040e, { label: 'Hungarian', keymap: 'hu' }],
  [0x040f, { label: 'Icelandic', keymap: 'is' }],
  [0x0410, { label: 'Italian', keymap: 'it' }],
  [0x0411, { label: 'Japanese', keymap: 'ja' }],
  [0x0413, { label: 'Dutch', keymap: 'nl' }],
  [0x0414, { label: 'Norwegian', keymap: 'no' }],
  [0x0415, { label: 'Polish', keymap: 'pl' }],
  [0x0416, { label: 'Brazilian', keymap: 'pt-br' }],
  [0x041a, { label: 'Croatian', keymap: 'hr' }],
  [0x041d, { label: 'Swedish', keymap: 'fi' }], // The two keyboards are the same.
  [0x041f, { label: 'Turkish', keymap: 'tr' }],
  [0x0425, { label: 'Estonian', keymap: 'et' }],
  [0x0807, { label: 'Swiss German', keymap: 'de-ch' }],
  [0x0809, { label: 'UK', keymap: 'en-gb' }],
  [0x080c, { label: 'Belgian', keymap: 'fr-be' }],
  [0x0813, { label: 'Belgian', keymap: 'fr-be' }],
  [0x0816, { label: 'Portuguese', keymap: 'pt' }],
  [0x100c, { label: 'Swiss French', keymap: 'fr-ch' }],
]);

export function keyboardFor(layoutId = 0): Keyboard {
  return KEYBOARDS.get(layoutId & 0xffff) ?? US;
}

/** @param name one of `GUEST_LAYOUTS` */
export function guestKeyboard(name: string, isWindows: boolean): Keymap {
  const usual = [...KEYBOARDS.values()].find(({ keymap }) => keymap === name)?.deadKeys;
  const deadKeys = name === 'fr' && !isWindows ? FRENCH_DEAD_OUTSIDE_WINDOWS : usual;
  return { keymap: name.replace('-nodeadkeys', ''), deadKeys, doublesAccents: !isWindows };
}
