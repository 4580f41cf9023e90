export interface Size {
  readonly width: number;
  readonly height: number;
}

export interface Rect extends Size {
  readonly x: number;
  readonly y: number;
}

/** Pixels in rows from the top, with no padding between rows. */
export interface Image extends Size {
  readonly pixels: Uint32Array;
}

export const RGB_MASK = 0xffffff;
export const BYTES_PER_PIXEL = 4;

export function createImage(width: number, height: number): Image {
  return { width, height, pixels: new Uint32Array(width * height) };
}

export function boundsOf({ width, height }: Size): Rect {
  return { x: 0, y: 0, width, height };
}

export function sameSize(a: Size, b: Size): boolean {
  return a.width === b.width && a.height === b.height;
}

export function areaOf({ width, height }: Size): number {
  return width * height;
}

export function totalArea(sizes: readonly Size[]): number {
  return sizes.reduce((sum, size) => sum + areaOf(size), 0);
}

export function intersect(a: Rect, b: Rect): Rect | undefined {
  const x = Math.max(a.x, b.x);
  const y = Math.max(a.y, b.y);
  const width = Math.min(a.x + a.width, b.x + b.width) - x;
  const height = Math.min(a.y + a.height, b.y + b.height) - y;
  return 0 < width && 0 < height ? { x, y, width, height } : undefined;
}

/** The part of `rect` within an area of this size, if any. */
export function clip(rect: Rect, size: Size): Rect | undefined {
  return intersect(rect, boundsOf(size));
}

export function contains(outer: Rect, { x, y, width, height }: Rect): boolean {
  return outer.x <= x && outer.y <= y && x + width <= outer.x + outer.width && y + height <= outer.y + outer.height;
}

/** The smallest rectangle around both. */
export function enclose(a: Rect, b: Rect): Rect {
  const x = Math.min(a.x, b.x);
  const y = Math.min(a.y, b.y);
  const width = Math.max(a.x + a.width, b.x + b.width) - x;
  return { x, y, width, height: Math.max(a.y + a.height, b.y + b.height) - y };
}

export function translate({ x, y, width, height }: Rect, dx: number, dy: number): Rect {
  return { x: x + dx, y: y + dy, width, height };
}

/** What is left of `rect` above, below and beside `hole`. */
export function subtract(rect: Rect, hole: Rect): Rect[] {
  const inner = intersect(rect, hole);
  if (!inner) return [rect];
  const [right, bottom] = [inner.x + inner.width, inner.y + inner.height];
  return [
    { ...rect, height: inner.y - rect.y },
    { ...rect, y: bottom, height: rect.y + rect.height - bottom },
    { ...inner, x: rect.x, width: inner.x - rect.x },
    { ...inner, x: right, width: rect.x + rect.width - right },
  ].filter(({ width, height }) => 0 < width && 0 < height);
}

export function bytesOf({ buffer, byteOffset, byteLength }: ArrayBufferView): Buffer {
  return Buffer.from(buffer, byteOffset, byteLength);
}

/** Copies `rect` into the start of `target`, and gives it as an image of its own. Beyond `image` it is black. */
export function crop(image: Image, rect: Rect, target: Uint32Array): Image {
  const { x, y, width, height } = rect;
  const inside = clip(rect, image) ?? { width: 0, height: 0 };
  const pixels = target.subarray(0, width * height);
  if (!sameSize(inside, rect)) pixels.fill(0);
  for (let row = 0, from = y * image.width + x; row < inside.height; row++, from += image.width) {
    pixels.set(image.pixels.subarray(from, from + inside.width), row * width);
  }
  return { width, height, pixels };
}

/** Cuts `rect` into tiles, left to right and then top to bottom. */
export function* tilesOf(rect: Rect, tileWidth: number, tileHeight: number): Generator<Rect> {
  const right = rect.x + rect.width;
  const bottom = rect.y + rect.height;
  for (let y = rect.y; y < bottom; y += tileHeight) {
    for (let x = rect.x; x < right; x += tileWidth) {
      yield { x, y, width: Math.min(tileWidth, right - x), height: Math.min(tileHeight, bottom - y) };
    }
  }
}

/** The colour of a rectangle that has only one. */
export function solidColourOf(image: Image, rect: Rect): number | undefined {
  if (!contains(boundsOf(image), rect)) return undefined;
  const { pixels, width: stride } = image;
  const start = rect.y * stride + rect.x;
  const colour = pixels[start]!;
  for (let row = start; row < start + rect.height * stride; row += stride) {
    for (let at = row; at < row + rect.width; at++) if (pixels[at] !== colour) return undefined;
  }
  return colour & RGB_MASK;
}
