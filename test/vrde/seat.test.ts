import { describe, expect, it } from 'vitest';
import { createImage } from '../../src/codec/image.ts';
import { KEY } from '../../src/input/devices.ts';
import { keysymNamed } from '../../src/input/keysyms.ts';
import { ViewerConsole } from '../../src/vrde/viewer-console.ts';
import { strokes } from '../support/probe.ts';
import { allowing, recordingSeat, textOffer } from '../support/seat.ts';
import { Stage } from '../support/stage.ts';

const [A, E, V, X, ESCAPE] = [0x1e, 0x12, 0x2f, 0x2d, 0x01];
const MODIFIERS = [KEY.leftControl, KEY.leftAlt, KEY.leftShift];
const RELEASED = [...MODIFIERS, ...MODIFIERS.map((key) => -key)];
const WINDOW = [{ x: 0, y: 0, width: 800, height: 600 }];

async function seated(allowed = allowing(), layout?: string) {
  const seat = await recordingSeat(new Stage(createImage(8, 8)), layout);
  const warnings: object[] = [];
  const console = new ViewerConsole({
    log: { warn: (fields) => seat.changes.notify(warnings.push(fields)) },
    changed() {},
    heard() {},
  });
  await console.takeSeat(seat, 0, allowed);
  const press = (...keys: number[]) => keys.forEach((key) => console.key(Math.abs(key), 0 < key));
  return { seat, console, press, warnings };
}

describe('the paste chord', () => {
  it('lets go of its keys, and lets neither their repeats nor other keys get into the text', async () => {
    const { seat, console, press } = await seated();
    console.clipboard.put(textOffer('ae'));
    press(...MODIFIERS, V, V, X, V);
    await seat.changes.until(() => expect(seat.keys).toEqual([...RELEASED, ...strokes(A, E)]));
  });

  it.each([
    ['Escape', ({ press }) => press(ESCAPE)],
    ['the viewer leaving', ({ console }) => console.close()],
    ['input being disabled', ({ console, seat }) => console.takeSeat(seat, 0, allowing('bidirectional', true))],
  ])('is stopped by %s', async (_, stop) => {
    const viewer = await seated();
    viewer.console.clipboard.put(textOffer('a'.repeat(1000)));
    viewer.press(...MODIFIERS, V);
    await viewer.seat.changes.until(() => expect(viewer.seat.keys).toContain(A));
    await stop(viewer);
    await viewer.seat.typist.putText('e');
    expect(viewer.seat.keys).toEqual([...RELEASED, ...strokes(A, E)]);
  });

  it('types nothing of a text that it cannot finish, and keeps the text out of the log', async () => {
    const { seat, console, press, warnings } = await seated();
    console.clipboard.put(textOffer('aü'));
    press(...MODIFIERS, V);
    await seat.changes.until(() =>
      expect(warnings).toEqual([{ reason: expect.stringMatching(/no key for a character;/) }]),
    );
    expect(seat.keys).toEqual(RELEASED);
  });

  it.each([
    ['disabled', allowing('disabled'), [...MODIFIERS, V]],
    ['only from the guest', allowing('guesttohost'), [...MODIFIERS, V]],
    [
      'disabled by the property',
      allowing('bidirectional', false, { 'Client/DisableClipboard': '1' }),
      [...MODIFIERS, V],
    ],
    ['that of one who may only view', allowing('bidirectional', true), []],
  ])('is no more than its keys if the clipboard is %s', async (_, allowed, keys) => {
    const { seat, console, press } = await seated(allowed);
    console.clipboard.put(textOffer('a'));
    press(...MODIFIERS, V);
    await seat.typist.putText('');
    expect([seat.keys, seat.clipboard.given]).toEqual([keys, undefined]);
  });
});

it('gives one who may only view the sound, but no clipboard, microphone or say in the size', async () => {
  const { seat, console } = await seated(allowing('bidirectional', true));
  [seat.clipboard.offer, seat.sound.isRecording] = [textOffer('secret'), true];
  console.sound.record(Int16Array.of(1, 1));
  expect([console.sound.isPlayable, console.clipboard.offer, console.resize(WINDOW)]).toEqual([true, undefined, false]);
  expect([seat.recorded, seat.plugged]).toEqual([[], []]);
});

it('lets nothing through before the login, and then what the viewer has asked for', async () => {
  const seat = await recordingSeat(new Stage(createImage(8, 8)));
  const console = new ViewerConsole({ changed() {} });
  seat.clipboard.offer = textOffer('from before');
  console.resize(WINDOW);
  console.clipboard.put(textOffer('mine'));
  expect([seat.plugged, seat.clipboard.given, console.sound.isPlayable]).toEqual([[], undefined, false]);
  await console.takeSeat(seat, 0, allowing());
  expect([seat.plugged, String(await seat.clipboard.given!.fetch('text'))]).toEqual([[WINDOW], 'mine']);
  expect(console.clipboard.offer).toBeUndefined();
});

it('holds back data whose way was closed after it was offered', async () => {
  const { seat, console } = await seated();
  seat.clipboard.offer = textOffer('secret');
  const { offer } = console.clipboard;
  await console.takeSeat(seat, 0, allowing('hosttoguest'));
  expect(await offer!.fetch('text')).toBeUndefined();
});

it.each([[{ width: 100, height: 600 }], [{ width: 8200, height: 600 }], [{ width: 8192, height: 8192 }]])(
  'refuses the size %j',
  async (size) => {
    expect((await seated()).console.resize([{ x: 0, y: 0, ...size }])).toBe(false);
  },
);

it.each([
  ["a dead key by the guest's own", 'de', ['dead_acute', 'e'], strokes(0x0d, E)],
  ['a dead key that the guest lacks, as the letter that it makes', 'fr', ['dead_acute', 'e'], strokes(0x03)],
  ['an accent by itself where the layout has no dead keys', 'de-nodeadkeys', ['asciicircum'], strokes(0x29)],
  [
    'Japanese and Korean keys',
    'ja',
    ['Henkan_Mode', 'Muhenkan', 'Hangul', 'Hangul_Hanja'],
    strokes(0x79, 0x7b, 0x72, 0x71),
  ],
])('types %s', async (_, layout, names, keys) => {
  const { seat, console } = await seated(allowing(), layout);
  for (const name of names) for (const down of [true, false]) console.keysym(keysymNamed(name)!, down);
  expect(seat.keys).toEqual(keys);
});

it('leaves no key down when a viewer releases another keysym than it pressed', async () => {
  const { seat, console } = await seated();
  console.keysym(keysymNamed('at')!, true);
  console.keysym(keysymNamed('q')!, false);
  expect(seat.keys.reduce((sum, key) => sum + key)).toBe(0);
});
