import type { Image, Rect, Size } from '../../src/codec/image.ts';
import { type Blit, imageOf, pageOfText, randomNumbers } from './films.ts';
import { cropped } from './pictures.ts';

/** Random drawing of every kind that takes a path of its own through some codec. */
export class Scribbler {
  readonly #random: (limit: number) => number;
  readonly #text = pageOfText({ width: 700, height: 500 }, 0x104080, 0xfff8e0);

  constructor(seed: number) {
    this.#random = randomNumbers(seed);
  }

  picture(size: Size): Image {
    const random = this.#random;
    const colours = Array.from({ length: [1, 2, 3, 16, 127, 128, 256, 257][random(8)] }, () => random(1 << 24));
    const run = 1 + random(70);
    const kinds = [
      () => random(1 << 24),
      () => colours[0],
      () => colours[random(colours.length)],
      (x: number, y: number) => colours[Math.floor((x + 3 * y) / run) % colours.length],
      (x: number, y: number) => (colours[0] + (x << 16) + (y << 8) + x + y) & 0xffffff,
      (x: number, y: number) => this.#text.pixels[(y % 500) * 700 + (x % 700)],
    ];
    return imageOf(size, kinds[random(kinds.length)]);
  }

  rect(screen: Size): Rect {
    const side = (limit: number) => 1 + this.#random([3, 70, limit, limit][this.#random(4)]);
    const [width, height] = [side(screen.width), side(screen.height)];
    return { x: this.#random(screen.width - width + 1), y: this.#random(screen.height - height + 1), width, height };
  }

  /** Something new, or a part of the screen in another place. */
  blit(screen: Image): Blit {
    const rect = this.rect(screen);
    if (this.#random(2) === 0) return { ...rect, image: this.picture(rect) };
    const near = (at: number, room: number) =>
      Math.max(0, Math.min(room, at + this.#random(3) * (this.#random(41) - 20)));
    const source = {
      ...rect,
      x: near(rect.x, screen.width - rect.width),
      y: near(rect.y, screen.height - rect.height),
    };
    return { ...rect, image: cropped(screen, source) };
  }
}
