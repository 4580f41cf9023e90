/** RDP 6.0 bitmap compression for 32 bits per pixel, in its exact form: RGB planes, run-length coded (MS-RDPEGDI 3.1.9). */
import type { Writer } from '../wire/writer.js';
import type { Image } from './image.js';

// FormatHeader, 2.2.2.5.1.
const FORMAT_RLE = 0x10;
const FORMAT_NO_ALPHA = 0x20;

// A segment's control byte holds a count of raw values above a run length, 2.2.2.5.1.2.
const MAX_NIBBLE = 15;
const MIN_RUN = 3;
const MAX_LONG_RUN = 47;

const OPAQUE = 0xff;
const COLOUR_SHIFTS = [16, 8, 0];

/** Writes raw values and then a run of the last one, in as many segments as it takes. Gives the new end of `target`. */
function writeSegments(target: Buffer, end: number, row: Uint8Array, start: number, raw: number, run: number): number {
  while (0 < raw || 0 < run) {
    const rawNow = Math.min(raw, MAX_NIBBLE);
    let runNow = rawNow < raw ? 0 : Math.min(run, rawNow === 0 ? MAX_LONG_RUN : MAX_NIBBLE);
    // Run lengths 1 and 2 mean something else, so none may be left over.
    if (runNow < run && run - runNow < MIN_RUN) runNow = run - MIN_RUN;
    target[end++] = runNow <= MAX_NIBBLE ? (rawNow << 4) | runNow : ((runNow & MAX_NIBBLE) << 4) | (runNow >>> 4);
    for (let index = 0; index < rawNow; index++) target[end++] = row[start++]!;
    raw -= rawNow;
    run -= runNow;
  }
  return end;
}

function writeRow(target: Buffer, end: number, row: Uint8Array): number {
  let rawStart = 0;
  let previous = 0; // A run with no raw value before it repeats zero.
  for (let at = 0; at < row.length;) {
    let run = 0;
    while (at + run < row.length && row[at + run] === previous) run++;
    if (run < MIN_RUN) {
      previous = row[at++]!;
    } else {
      end = writeSegments(target, end, row, rawStart, at - rawStart, run);
      rawStart = at += run;
    }
  }
  return writeSegments(target, end, row, rawStart, row.length - rawStart, 0);
}

/** The first row holds values; later ones the difference from the row before, with the sign in the lowest bit. */
function fillRow(row: Uint8Array, { pixels, width }: Image, y: number, shift: number): void {
  for (let x = 0, at = y * width; x < width; x++, at++) {
    if (y === 0) {
      row[x] = pixels[at]! >>> shift;
    } else {
      const difference = (((pixels[at]! >>> shift) - (pixels[at - width]! >>> shift)) << 24) >> 24;
      row[x] = (difference << 1) ^ (difference >> 7);
    }
  }
}

/** Encodes 0xRRGGBB pixels in the row order given. Some clients need the alpha plane although it says nothing. */
export function encodePlanar(writer: Writer, image: Image, withAlpha: boolean): void {
  const { width, height } = image;
  const start = writer.length;
  const worstRow = width + Math.ceil(width / MAX_NIBBLE);
  const target = writer.claim(1 + (COLOUR_SHIFTS.length + 1) * height * worstRow);
  const row = new Uint8Array(width);
  let end = 0;

  target[end++] = withAlpha ? FORMAT_RLE : FORMAT_RLE | FORMAT_NO_ALPHA;
  for (let y = 0; withAlpha && y < height; y++) end = writeRow(target, end, row.fill(y === 0 ? OPAQUE : 0));
  for (const shift of COLOUR_SHIFTS) {
    for (let y = 0; y < height; y++) {
      fillRow(row, image, y, shift);
      end = writeRow(target, end, row);
    }
  }
  writer.truncate(start + end);
}
