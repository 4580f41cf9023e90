import { expect, it } from 'vitest';
import { decodePixels } from '../../src/emulator/pixman.ts';
import { hex } from '../support/bytes.ts';

it.each([
  ['x8r8g8b8', 0x20020888, '0084ff00'],
  ['b8g8r8x8', 0x20080888, '00ff8400'],
  ['x8b8g8r8', 0x20030888, 'ff840000'],
  ['r8g8b8', 0x18020888, '0084ff'],
  ['x1r5g5b5', 0x10020555, '007e'],
])('reads %s, with padding after each row', (_, format, pixel) => {
  const row = Buffer.concat([hex(pixel)], 8);
  const { pixels, stride } = decodePixels(format, { width: 1, height: 2 }, row.length, Buffer.concat([row, row]));
  expect([pixels[0], pixels[stride]]).toEqual([0xff8400, 0xff8400]);
});

it('refuses a picture with too few bytes', () => {
  expect(() => decodePixels(0x20020888, { width: 2, height: 2 }, 8, Buffer.alloc(15))).toThrow(/fewer bytes/);
});
