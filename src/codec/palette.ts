const MAX_COLOURS = 256;
const HASH_BITS = 10;
const HASH_MASK = (1 << HASH_BITS) - 1;
/** 2^32 divided by the golden ratio, which spreads similar colours over the table. */
const HASH_MULTIPLIER = 0x9e3779b1;
const EMPTY = -1;

/** Finds the distinct colours of an image, and each pixel's place among them. One instance serves many images. */
export class Palette {
  readonly colours = new Uint32Array(MAX_COLOURS);
  readonly indices: Uint8Array;
  size = 0;
  readonly #slots = new Int16Array(1 << HASH_BITS);

  constructor(maxPixels: number) {
    this.indices = new Uint8Array(maxPixels);
  }

  /** Gives up, with `false`, as soon as there are more than `limit` colours. */
  build(pixels: Uint32Array, limit: number): boolean {
    const { colours, indices } = this;
    const slots = this.#slots.fill(EMPTY);
    let size = 0;
    let current = 0;
    for (let at = 0; at < pixels.length; at++) {
      const pixel = pixels[at]!;
      if (at === 0 || pixel !== pixels[at - 1]) {
        let slot = Math.imul(pixel, HASH_MULTIPLIER) >>> (32 - HASH_BITS);
        while (slots[slot] !== EMPTY && colours[slots[slot]!] !== pixel) slot = (slot + 1) & HASH_MASK;
        if (slots[slot] === EMPTY) {
          if (size === limit) return false;
          colours[size] = pixel;
          slots[slot] = size++;
        }
        current = slots[slot]!;
      }
      indices[at] = current;
    }
    this.size = size;
    return true;
  }
}
