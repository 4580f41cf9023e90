import { PNG } from 'pngjs';
import { expect, it } from 'vitest';
import { bitmapToPng, pngToBitmap } from '../../src/clipboard/bitmap.ts';
import { hex } from '../support/bytes.ts';

const header = (height: string, bits: string, compression = '00', colours = '00', size = '28') =>
  `${size}000000 02000000 ${height} 0100 ${bits}00 ${compression}000000 00*12 ${colours}000000 00*4`;
const [UP, DOWN] = ['02000000', 'feffffff'];
const MASKS = '0000ff00 00ff0000 ff000000';

// Red and green above blue and white.
it.each([
  ['24 bits', `${header(UP, '18')} ff0000 ffffff 0000  0000ff 00ff00 0000`],
  ['32 bits from the top', `${header(DOWN, '20')} 0000ff00 00ff0000 ff000000 ffffff00`],
  ['masks after the header', `${header(DOWN, '10', '03')} 00f80000 e0070000 1f000000  00f8 e007 1f00 ffff`],
  [
    'masks in a version 5 header',
    `${header(DOWN, '20', '03', '00', '7c')} ${MASKS} 00*72 0000ff00 00ff0000 ff000000 ffffff00`,
  ],
  ['a palette', `${header(DOWN, '04', '00', '04')} 0000ff00 00ff0000 ff000000 ffffff00  01000000 23000000`],
])('reads a bitmap with %s', async (_, bitmap) => {
  expect(PNG.sync.read(await bitmapToPng(hex(bitmap))).data).toEqual(hex('ff0000ff 00ff00ff 0000ffff ffffffff'));
});

it.each([
  [header('ffffff7f', '18'), /above the limit/],
  [`${header(UP, '18')} ff0000`, /cut short/],
  [header(UP, '18', '04'), /no known kind/],
])('refuses a bad bitmap', async (bitmap, reason) => {
  await expect(bitmapToPng(hex(bitmap))).rejects.toThrow(reason);
});

it('puts a grey, transparent PNG on white', async () => {
  const png = Object.assign(new PNG({ width: 2, height: 1 }), { data: hex('404040ff 00000000') });
  expect((await pngToBitmap(PNG.sync.write(png, { colorType: 4 }))).subarray(40)).toEqual(hex('404040 ffffff 0000'));
});

it('decodes nothing but PNG', async () => {
  const svg = Buffer.from('<svg xmlns="http://www.w3.org/2000/svg" width="2" height="2"/>');
  await expect(pngToBitmap(svg)).rejects.toThrow(/unsupported/);
});
