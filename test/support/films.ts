/** Moving pictures that are drawn on the host, for the guest or a stage to play. */
import { appendFileSync, statSync, writeFileSync } from 'node:fs';
import { createImage, type Image, type Rect, type Size } from '../../src/codec/image.ts';
import { drawText, fillBox } from '../../src/display/drawing.ts';
import type { TestMachine } from './machine.ts';

export const LINE_HEIGHT = 16;
const TEXT = { size: 13, weight: 400 } as const;
const SECTOR_BYTES = 512;

/** Copies into its rectangle what the image has from `fromX`, `fromY` on. */
export interface Blit extends Rect {
  image: Image;
  fromX?: number;
  fromY?: number;
}

export interface Film {
  backdrop: Image;
  frames: Blit[][];
  /** The area that changes in every frame, if one does. */
  action: Rect;
}

/** Gives whole numbers below its argument, the same ones for the same seed. */
export function randomNumbers(seed: number) {
  let state = seed;
  return (limit: number) => Math.floor(((state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32) * limit);
}

export function imageOf({ width, height }: Size, pixelAt: (x: number, y: number) => number): Image {
  const image = createImage(width, height);
  for (let y = 0, at = 0; y < height; y++) for (let x = 0; x < width; x++) image.pixels[at++] = pixelAt(x, y);
  return image;
}

export function apply(target: Image, { image, x, y, width, height, fromX = 0, fromY = 0 }: Blit) {
  for (let row = 0; row < height; row++) {
    const start = (fromY + row) * image.width + fromX;
    target.pixels.set(image.pixels.subarray(start, start + width), (y + row) * target.width + x);
  }
}

/** Full lines of smooth type, in words that never repeat. */
export function pageOfText(size: Size, ink = 0xd0d0d0, paper = 0x101010, seed = 1): Image {
  const random = randomNumbers(seed);
  const page = imageOf(size, () => paper);
  const word = () => String.fromCharCode(...Array.from({ length: 2 + random(8) }, () => 97 + random(26)));
  for (let top = 0; top + LINE_HEIGHT <= size.height; top += LINE_HEIGHT) {
    const line = imageOf({ width: 2 * size.width + 200, height: 2 * LINE_HEIGHT }, () => paper);
    drawText(line, 4, 20, Array.from({ length: Math.ceil(size.width / 36) }, word).join(' '), TEXT, ink);
    apply(page, { image: line, x: 0, y: top, width: size.width, height: LINE_HEIGHT, fromY: 8 });
  }
  return page;
}

/** A full screen of text that moves up by a line in each frame. */
export function scrollingText({ width, height }: Size, lines = 200): Film {
  const round = pageOfText({ width, height: lines * LINE_HEIGHT });
  const image = imageOf(
    { width, height: round.height + height },
    (x, y) => round.pixels[(y % round.height) * width + x],
  );
  const action = { x: 0, y: 0, width, height };
  const frames = Array.from({ length: lines }, (_, line) => [{ ...action, image, fromY: (line + 1) * LINE_HEIGHT }]);
  return { backdrop: { width, height, pixels: image.pixels.subarray(0, width * height) }, frames, action };
}

/** Pictures in the middle of a page of text. */
export function inWindow(screen: Size, pictures: Image[]): Film {
  const [{ width, height }] = pictures;
  const action = { x: (screen.width - width) >> 1, y: (screen.height - height) >> 1, width, height };
  const backdrop = pageOfText(screen, 0x202020, 0xf4f4f4);
  fillBox(backdrop, action, 0);
  return { backdrop, action, frames: pictures.map((image) => [{ ...action, image }]) };
}

/** Drifting waves of colour under grain of up to 4 levels, in a window of half the screen's width and height. */
export function noisyVideo(screen: Size, frameCount = 60): Film {
  const random = randomNumbers(2);
  const size = { width: screen.width >> 1, height: screen.height >> 1 };
  const pictures = Array.from({ length: frameCount }, (_, frame) => {
    const turn = (2 * Math.PI * frame) / frameCount;
    const level = (a: number, b: number) => Math.round(128 + 60 * Math.sin(a) + 55 * Math.sin(b)) + random(9) - 4;
    return imageOf(size, (x, y) => {
      const red = level(x / 23 + turn, (x + y) / 41 - 2 * turn);
      return (red << 16) | (level(y / 17 - turn, x / 53 + turn) << 8) | level((x - y) / 29 + turn, y / 61 + 3 * turn);
    });
  });
  return inWindow(screen, pictures);
}

/**
 * In 32-bit numbers: the counts of frames, blits and pixels; each blit's frame, rectangle, first pixel and stride; then
 * the pixels. Frame 0 is the backdrop.
 */
function serialize({ backdrop, frames }: Film) {
  const starts = new Map<Image, number>();
  let pixelCount = 0;
  const blits = [[{ ...backdrop, x: 0, y: 0, image: backdrop }], ...frames].flatMap((frame: Blit[], number) =>
    frame.map(({ image, x, y, width, height, fromX = 0, fromY = 0 }) => {
      if (!starts.has(image)) {
        starts.set(image, pixelCount);
        pixelCount += image.pixels.length;
      }
      return [number, x, y, width, height, starts.get(image)! + fromY * image.width + fromX, image.width];
    }),
  );
  const parts = [
    Uint32Array.from([frames.length, blits.length, pixelCount, ...blits.flat()]),
    ...[...starts.keys()].map(({ pixels }) => pixels),
  ];
  const bytes = Buffer.concat(parts.map((part) => Buffer.from(part.buffer, part.byteOffset, part.byteLength)));
  return Buffer.concat([bytes], Math.ceil(bytes.length / SECTOR_BYTES) * SECTOR_BYTES);
}

/** A raw disk with films on it. */
export class FilmDisk {
  readonly #offsets = new Map<Film, number>();

  constructor(
    readonly path: string,
    films: Film[],
  ) {
    writeFileSync(path, '');
    for (const film of films) {
      this.#offsets.set(film, statSync(path).size);
      appendFileSync(path, serialize(film));
    }
  }

  async attachTo(machine: TestMachine) {
    await machine.command('modifyvm', '--memory', '768');
    await machine.command(
      'storageattach',
      '--storagectl',
      'SATA',
      '--port',
      '1',
      '--type',
      'hdd',
      '--medium',
      this.path,
    );
  }

  /** Has the guest show the backdrop, ready to play. */
  async load({ probe }: TestMachine, film: Film) {
    await probe.shell('modprobe -a ahci sd_mod; until [ -b /dev/sda ]; do usleep 20000; done');
    await probe.send(`mode ${film.backdrop.width} ${film.backdrop.height}`);
    await probe.send(`film ${this.#offsets.get(film)}`);
  }
}
