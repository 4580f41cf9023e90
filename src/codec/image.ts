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

export function createImage(width: number, height: number): Image {
  return { width, height, pixels: new Uint32Array(width * height) };
}

export function boundsOf({ width, height }: Size): Rect {
  return { x: 0, y: 0, width, height };
}

export function sameSize(a: Size, b: Size): boolean {
  return a.width === b.width && a.height === b.height;
}

/** The part of `rect` within an area of this size, if any. */
export function clip(rect: Rect, size: Size): Rect | undefined {
  const x = Math.max(rect.x, 0);
  const y = Math.max(rect.y, 0);
  const width = Math.min(rect.x + rect.width, size.width) - x;
  const height = Math.min(rect.y + rect.height, size.height) - y;
  return 0 < width && 0 < height ? { x, y, width, height } : undefined;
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
