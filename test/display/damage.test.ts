import fc from 'fast-check';
import { expect, it } from 'vitest';
import { boundsOf, createImage } from '../../src/codec/image.ts';
import { fitCursor, trimCursor } from '../../src/display/cursor.ts';
import { Framebuffer } from '../../src/display/framebuffer.ts';
import { Region } from '../../src/display/region.ts';

const SIZE = { width: 200, height: 150 };
const rects = fc.record({
  x: fc.integer({ min: -20, max: 220 }),
  y: fc.integer({ min: -20, max: 170 }),
  width: fc.nat(150),
  height: fc.nat(150),
});

function coverage(list) {
  const counts = new Uint8Array(SIZE.width * SIZE.height);
  for (const { x, y, width, height } of list) {
    for (let row = Math.max(y, 0); row < Math.min(y + height, SIZE.height); row++) {
      for (let column = Math.max(x, 0); column < Math.min(x + width, SIZE.width); column++)
        counts[row * SIZE.width + column]++;
    }
  }
  return counts;
}

it('gives back all that was added to a region, and nothing twice', () => {
  const property = fc.property(fc.array(rects), (added) => {
    const region = new Region(SIZE);
    for (const rect of added) region.add(rect);
    const [wanted, given] = [coverage(added), coverage(region.take())];
    expect(given.findIndex((count, at) => 1 < count || (wanted[at] && !count))).toBe(-1);
    expect(region.isEmpty).toBe(true);
  });
  fc.assert(property, { seed: 1 });
});

it('narrows a report of the whole screen to what changed', () => {
  const framebuffer = new Framebuffer(SIZE.width, SIZE.height);
  const { pixels } = createImage(SIZE.width, SIZE.height);
  pixels.fill(1, 100 * SIZE.width + 70, 100 * SIZE.width + 73);
  for (const damage of [[{ x: 70, y: 100, width: 3, height: 1 }], []]) {
    expect(framebuffer.paint({ rect: boundsOf(SIZE), pixels, stride: SIZE.width }, 0)).toEqual({ damage });
  }
});

it('takes a transparent cursor for hidden, and shrinks a large one with its hot spot', () => {
  const shape = { ...createImage(128, 64), hotX: 100, hotY: 40 };
  expect(trimCursor(shape)).toBe('hidden');
  expect(fitCursor(shape, 32)).toMatchObject({ width: 32, height: 16, hotX: 25, hotY: 10 });
});
