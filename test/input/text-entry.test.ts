import { expect, it } from 'vitest';
import { loadLayout } from '../../src/emulator/keymaps.ts';
import { keyboardFor } from '../../src/input/keyboards.ts';
import { keysymOf } from '../../src/input/keysyms.ts';
import { TextEntry } from '../../src/input/text-entry.ts';
import { LoginForm } from '../../src/vrde/login/form.ts';
import { drawLogin } from '../../src/vrde/login/picture.ts';

const [US, GERMAN, FRENCH, SPANISH, UNKNOWN] = [0x409, 0x407, 0x40c, 0x40a, 0x9999];

/** Keys are scancodes; those joined by + are held together. */
async function formAfter(layoutId: number, keys: string) {
  const keyboard = keyboardFor(layoutId);
  const form = new LoginForm('', () => {});
  const entry = new TextEntry(await loadLayout(keyboard), form);
  for (const chord of keys.split(' ')) {
    for (const down of [true, false]) for (const key of chord.split('+')) entry.key(Number.parseInt(key, 16), down);
  }
  return { form, entry };
}

it.each([
  ['Caps Lock on letters alone', US, '3a 1e 02 2a+1e', 'A1a'],
  ['the keypad by Num Lock', US, '47 45 47 4e 53', '7+.'],
  ['editing keys', US, '1e 30 2e cb 0e c7 d3 cf 20', 'cd'],
  ['Ctrl+U', US, '1e 1d+16 30', 'b'],
  ['Ctrl+Alt as AltGr', GERMAN, '1d+38+10 b8+12', '@€'],
  ['ß and ä under Caps Lock', GERMAN, '3a 0c 28', 'ßÄ'],
  ['an accent, Shift and a letter', GERMAN, '0d 2a+12 2a+29', 'É°'],
  ['an accent that fits no letter, and one twice', GERMAN, '29 2d 29 29', '^x^^'],
  ['the circumflex that is not dead', FRENCH, 'b8+0a 12 2a+1a 12', '^eë'],
  ["a keymap's own dead keys", SPANISH, '28 1e 27', 'áñ'],
  ['an unknown keyboard as US', UNKNOWN, '15', 'y'],
])('takes %s', async (_, layoutId, keys, text) => {
  expect((await formAfter(layoutId, keys)).form.fields.user.join('')).toBe(text);
});

it('takes characters that no key has, up to a limit, and draws them all within the field', async () => {
  const { form, entry } = await formAfter(US, '0f 0f');
  const surroundings = { machineName: 'Ж'.repeat(100), keyboardLabel: 'US', capsLock: true };
  const empty = drawLogin(form, surroundings).pixels.slice();
  for (const character of 'Ж漢W'.repeat(100)) entry.keysym(keysymOf(character));
  expect(form.fields.user).toHaveLength(255);
  const { pixels, width } = drawLogin(form, surroundings);
  const changedColumns = [...pixels.keys()].filter((at) => pixels[at] !== empty[at]).map((at) => at % width);
  expect(changedColumns.length).toBeGreaterThan(500);
  expect(changedColumns.filter((x) => x < 236 || 564 <= x)).toEqual([]);
});
