import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PNG } from 'pngjs';
import { CACHE } from '../../scripts/process.js';
import { crop, type Image, type Rect } from '../../src/codec/image.ts';

const CHANNEL_SHIFTS = [16, 8, 0];

export function readPng(path: string): Image {
  const { width, height, data } = PNG.sync.read(readFileSync(path));
  return { width, height, pixels: new Uint32Array(width * height).map((_, at) => data.readUIntBE(4 * at, 3)) };
}

/** Keeps a picture under .cache/screenshots, for a person to look at. */
export function keepPicture(name: string, { width, height, pixels }: Image) {
  const png = new PNG({ width, height });
  for (const [at, pixel] of pixels.entries()) png.data.writeUInt32BE(((pixel << 8) | 0xff) >>> 0, 4 * at);
  mkdirSync(join(CACHE, 'screenshots'), { recursive: true });
  writeFileSync(join(CACHE, 'screenshots', `${name}.png`), PNG.sync.write(png));
}

/** @param tolerance how far each colour may be off, for clients that were given fewer bits */
export function assertSamePicture(actual: Image, expected: Image, tolerance = 0) {
  assert.equal(`${actual.width}x${actual.height}`, `${expected.width}x${expected.height}`);
  for (let at = 0; at < expected.pixels.length; at++) {
    const [seen, wanted] = [actual.pixels[at] & 0xffffff, expected.pixels[at] & 0xffffff];
    if (seen === wanted) continue;
    const isClose = (shift: number) => Math.abs(((seen >> shift) & 0xff) - ((wanted >> shift) & 0xff)) <= tolerance;
    if (CHANNEL_SHIFTS.every(isClose)) continue;
    const place = `${at % expected.width},${Math.floor(at / expected.width)}`;
    assert.fail(`the pixel at ${place} is ${seen.toString(16)}, not ${wanted.toString(16)}`);
  }
}

export function cropped(image: Image, rect: Rect) {
  return crop(image, rect, new Uint32Array(rect.width * rect.height));
}

/** The peak signal-to-noise ratio over red, green and blue, in dB. It is infinite for equal pictures. */
export function psnr(actual: Image, expected: Image, step = 1) {
  let [sum, count] = [0, 0];
  for (let at = 0; at < expected.pixels.length; at += step, count += 3) {
    for (const shift of CHANNEL_SHIFTS)
      sum += (((actual.pixels[at] >> shift) & 0xff) - ((expected.pixels[at] >> shift) & 0xff)) ** 2;
  }
  return 10 * Math.log10((0xff * 0xff * count) / sum);
}
