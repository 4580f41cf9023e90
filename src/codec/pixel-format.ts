import { type Image, type Rect, RGB_MASK } from './image.js';

/** Where one colour sits in a pixel value. */
export interface Channel {
  readonly max: number;
  readonly shift: number;
}

export interface Channels {
  readonly red: Channel;
  readonly green: Channel;
  readonly blue: Channel;
}

const LEVELS = 256;

/** Red highest and blue lowest, with these numbers of bits. */
export function packedChannels(redBits: number, greenBits: number, blueBits: number): Channels {
  const channel = (bits: number, shift: number): Channel => ({ max: (1 << bits) - 1, shift });
  return {
    red: channel(redBits, greenBits + blueBits),
    green: channel(greenBits, blueBits),
    blue: channel(blueBits, 0),
  };
}

export const RGB888 = packedChannels(8, 8, 8);

/** Turns the screen's pixels into a client's pixel values. */
export class PixelConverter {
  /** Red, green and blue tables one after another; none if the client's values are the screen's own. */
  readonly #table: Uint32Array | undefined;

  /** @param arrange moves bytes within a value, for a client with another byte order */
  constructor({ red, green, blue }: Channels, arrange: (value: number) => number = (value) => value) {
    const table = Uint32Array.from(
      [red, green, blue].flatMap(({ max, shift }) =>
        Array.from({ length: LEVELS }, (_, level) => arrange(Math.round((level * max) / (LEVELS - 1)) << shift)),
      ),
    );
    const isIdentity = table.every(
      (value, index) => value === (index % LEVELS) << (16 - 8 * Math.floor(index / LEVELS)),
    );
    this.#table = isIdentity ? undefined : table;
  }

  /** Converts `count` pixels. Any part of them beyond the image is black. */
  convertRow(image: Image, x: number, y: number, count: number, target: Uint32Array, offset: number): void {
    const { pixels } = image;
    const table = this.#table;
    const inside = y < image.height ? Math.max(0, Math.min(count, image.width - x)) : 0;
    const start = y * image.width + x;
    if (table) {
      for (let index = 0; index < inside; index++) {
        const pixel = pixels[start + index]!;
        target[offset + index] =
          table[(pixel >>> 16) & 0xff]! | table[LEVELS + ((pixel >>> 8) & 0xff)]! | table[2 * LEVELS + (pixel & 0xff)]!;
      }
    } else {
      for (let index = 0; index < inside; index++) target[offset + index] = pixels[start + index]! & RGB_MASK;
    }
    if (inside < count) target.fill(0, offset + inside, offset + count);
  }

  /** Converts a rectangle into the start of `scratch`, and gives it as an image of its own. */
  extract(image: Image, { x, y, width, height }: Rect, scratch: Uint32Array): Image {
    for (let row = 0; row < height; row++) this.convertRow(image, x, y + row, width, scratch, row * width);
    return { width, height, pixels: scratch.subarray(0, width * height) };
  }
}

/** How a client wants a pixel: in `size` bytes, of a value from which `unusedLowBits` were dropped. */
export interface PixelForm extends Channels {
  readonly size: number;
  readonly bigEndian: boolean;
  readonly unusedLowBits: number;
}

const MAX_KEPT_CONVERTERS = 16;
const converters = new Map<string, PixelConverter>();

function reverseBytes(value: number, size: number): number {
  let reversed = 0;
  for (let index = 0; index < size; index++) reversed = (reversed << 8) | ((value >>> (8 * index)) & 0xff);
  return reversed;
}

/** Gives values whose low `size` bytes, least significant first, are what goes on the wire. */
export function converterFor(form: PixelForm): PixelConverter {
  const { size, bigEndian, unusedLowBits } = form;
  const key = JSON.stringify(form);
  const arrange = (value: number): number =>
    bigEndian ? reverseBytes(value >>> unusedLowBits, size) : value >>> unusedLowBits;
  const converter = converters.get(key) ?? new PixelConverter(form, arrange);
  if (MAX_KEPT_CONVERTERS < converters.size) converters.clear();
  converters.set(key, converter);
  return converter;
}
