import { createImage, type Image } from '../codec/image.js';

/** A pointer's picture. Pixels are 0xAARRGGBB, with the colours premultiplied by alpha. */
export interface CursorShape extends Image {
  readonly hotX: number;
  readonly hotY: number;
}

/** `default` leaves the pointer to the viewer: the guest has given no shape, or draws its own into the screen. */
export type Cursor = CursorShape | 'hidden' | 'default';

const HALF_OPAQUE = 0x80;

/** For clients whose pointers have a mask of one bit. */
export function isMostlyOpaque(pixel: number): boolean {
  return HALF_OPAQUE <= pixel >>> 24;
}

/** Cuts away the transparent border, since guests put small pointers on large canvases. The hot spot stays inside. */
export function trimCursor(shape: CursorShape): Cursor {
  const hotX = Math.min(Math.max(shape.hotX, 0), shape.width - 1);
  const hotY = Math.min(Math.max(shape.hotY, 0), shape.height - 1);
  let [left, top, right, bottom] = [hotX, hotY, hotX, hotY];
  let visible = false;
  for (const [at, pixel] of shape.pixels.entries()) {
    if (pixel >>> 24 === 0) continue;
    const x = at % shape.width;
    const y = Math.floor(at / shape.width);
    [left, top, right, bottom] = [Math.min(left, x), Math.min(top, y), Math.max(right, x), Math.max(bottom, y)];
    visible = true;
  }
  if (!visible) return 'hidden';

  const trimmed = createImage(right - left + 1, bottom - top + 1);
  for (let y = top; y <= bottom; y++) {
    const start = y * shape.width + left;
    trimmed.pixels.set(shape.pixels.subarray(start, start + trimmed.width), (y - top) * trimmed.width);
  }
  return { ...trimmed, hotX: hotX - left, hotY: hotY - top };
}

/** Shrinks a pointer that is larger than a client can show. */
export function fitCursor(shape: CursorShape, maxSide: number): CursorShape {
  const step = Math.max(shape.width, shape.height) / maxSide;
  if (step <= 1) return shape;
  const side = (length: number): number => Math.min(maxSide, Math.ceil(length / step));
  const small = createImage(side(shape.width), side(shape.height));
  for (let y = 0; y < small.height; y++) {
    for (let x = 0; x < small.width; x++) {
      small.pixels[y * small.width + x] = shape.pixels[Math.floor(y * step) * shape.width + Math.floor(x * step)]!;
    }
  }
  return { ...small, hotX: Math.floor(shape.hotX / step), hotY: Math.floor(shape.hotY / step) };
}
