/** RDP's interleaved run-length encoding, for 15, 16 and 24 bits per pixel (MS-RDPBCGR 2.2.9.1.1.3.1.2.4). */
import type { Writer } from '../wire/writer.js';
import type { Image } from './image.js';
import { runLength, writePixels } from './packing.js';

interface Order {
  readonly regular: number;
  readonly megaMega: number;
}

const BACKGROUND_RUN: Order = { regular: 0x00, megaMega: 0xf0 };
const COLOUR_RUN: Order = { regular: 0x60, megaMega: 0xf3 };
const COLOUR_IMAGE: Order = { regular: 0x80, megaMega: 0xf4 };
const MEGA_MEGA_FGBG_IMAGE = 0xf2;
const MEGA_MEGA_SET_FGBG_IMAGE = 0xf7;

const MAX_REGULAR_LENGTH = 31;
const MAX_MEGA_LENGTH = MAX_REGULAR_LENGTH + 1 + 0xff;
/** Anything shorter costs no less than leaving the pixels in a colour image. */
const MIN_RUN = 3;
const MIN_MASK = 8;
/** A stretch of unchanged pixels this long is cheaper as a run of its own than as zero bits of a mask. */
const MAX_GAP_IN_MASK = 40;

function writeOrder(writer: Writer, order: Order, length: number): void {
  if (length <= MAX_REGULAR_LENGTH) writer.u8(order.regular | length);
  else if (length <= MAX_MEGA_LENGTH) writer.u8(order.regular).u8(length - MAX_REGULAR_LENGTH - 1);
  else writer.u8(order.megaMega).u16le(length);
}

/** How many pixels from `start` on equal those of the row before. */
function backgroundLength({ pixels, width }: Image, start: number): number {
  let at = start;
  while (at < pixels.length && pixels[at] === pixels[at - width]) at++;
  return at - start;
}

/** How many pixels from `start` on equal those of the row before, or differ by `foreground`: two-colour text does. */
function maskLength({ pixels, width }: Image, start: number, foreground: number): number {
  let end = start;
  for (let at = start; at < pixels.length && at - end < MAX_GAP_IN_MASK; at++) {
    const difference = pixels[at]! ^ pixels[at - width]!;
    if (difference === foreground) end = at + 1;
    else if (difference !== 0) break;
  }
  return end - start;
}

function writeMask(writer: Writer, { pixels, width }: Image, start: number, length: number): void {
  const mask = writer.claim(Math.ceil(length / 8)).fill(0);
  for (let bit = 0; bit < length; bit++) {
    if (pixels[start + bit] !== pixels[start + bit - width]) mask[bit >>> 3]! |= 1 << (bit & 7);
  }
}

/** Encodes an image of at most 65535 pixels, in the row order given. */
export function encodeInterleaved(writer: Writer, image: Image, bytesPerPixel: number): void {
  const { pixels, width } = image;
  let foreground: number | undefined;
  let literalStart = 0;
  let at = 0;

  const endLiterals = (): void => {
    if (literalStart === at) return;
    writeOrder(writer, COLOUR_IMAGE, at - literalStart);
    writePixels(writer, pixels.subarray(literalStart, at), bytesPerPixel);
  };

  while (at < pixels.length) {
    // Decoders disagree on orders that look back from the first row, so that row has none.
    const looksBack = width <= at;
    const difference = looksBack ? pixels[at]! ^ pixels[at - width]! : 0;
    const background = looksBack && difference === 0 ? backgroundLength(image, at) : 0;
    const mask = difference === 0 ? 0 : maskLength(image, at, difference);
    const run = runLength(pixels, at, looksBack ? pixels.length : width);

    if (MIN_RUN <= background && run <= background) {
      // The run is as long as can be, so no second one follows it: a decoder would put a pixel between the two.
      endLiterals();
      writeOrder(writer, BACKGROUND_RUN, background);
      literalStart = at += background;
    } else if (MIN_MASK <= mask && run < mask) {
      endLiterals();
      if (foreground === difference) writer.u8(MEGA_MEGA_FGBG_IMAGE).u16le(mask);
      else writer.u8(MEGA_MEGA_SET_FGBG_IMAGE).u16le(mask).uintLe(difference, bytesPerPixel);
      foreground = difference;
      writeMask(writer, image, at, mask);
      literalStart = at += mask;
    } else if (MIN_RUN <= run) {
      endLiterals();
      writeOrder(writer, COLOUR_RUN, run);
      writer.uintLe(pixels[at]!, bytesPerPixel);
      literalStart = at += run;
    } else {
      at++;
    }
  }
  endLiterals();
}
