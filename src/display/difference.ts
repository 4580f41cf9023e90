/** Finds where new pixels differ from those on the screen. */
import { BYTES_PER_PIXEL, bytesOf, type Image, type Rect } from '../codec/image.js';
import { nextCellEdge } from './region.js';

/** New pixels for a rectangle of the screen. `stride` is in pixels. */
export interface Patch {
  readonly rect: Rect;
  readonly pixels: Uint32Array;
  readonly stride: number;
}

/** Where in its pixels a patch has the screen's point `x`, `y`. */
export function indexIn({ rect, stride }: Patch, x: number, y: number): number {
  return (y - rect.y) * stride + x - rect.x;
}

/** The bounding box of the differences in one cell, as it grows row by row. */
interface Extent {
  left: number;
  right: number;
  top: number;
  bottom: number;
}

/**
 * Gives a box for each cell in which `area` of the patch differs from the screen, as if that had moved by `dx`, `dy`.
 * Most rows are equal, which `memcmp` finds; the others are searched inwards from both ends of each cell, so a row that
 * changed throughout costs almost nothing.
 */
export function differences(screen: Image, patch: Patch, area: Rect, dx = 0, dy = 0): Rect[] {
  const [before, after] = [screen.pixels, patch.pixels];
  const [beforeBytes, afterBytes] = [bytesOf(before), bytesOf(after)];
  const end = area.x + area.width;
  const bottom = area.y + area.height;
  const boxes: Rect[] = [];
  for (let top = area.y; top < bottom; top = nextCellEdge(top)) {
    const extents: (Extent | undefined)[] = [];
    for (let y = top; y < Math.min(bottom, nextCellEdge(top)); y++) {
      const beforeRow = (y - dy) * screen.width - dx;
      const afterRow = indexIn(patch, 0, y);
      const from = (beforeRow + area.x) * BYTES_PER_PIXEL;
      const to = (afterRow + area.x) * BYTES_PER_PIXEL;
      const length = area.width * BYTES_PER_PIXEL;
      if (afterBytes.compare(beforeBytes, from, from + length, to, to + length) === 0) continue;

      for (let start = area.x, column = 0; start < end; start = nextCellEdge(start), column++) {
        let left = start;
        let right = Math.min(end, nextCellEdge(start));
        while (left < right && before[beforeRow + left] === after[afterRow + left]) left++;
        if (left === right) continue;
        while (before[beforeRow + right - 1] === after[afterRow + right - 1]) right--;
        const extent = (extents[column] ??= { left, right, top: y, bottom: y });
        extent.left = Math.min(extent.left, left);
        extent.right = Math.max(extent.right, right);
        extent.bottom = y + 1;
      }
    }
    for (const box of extents) {
      if (box) boxes.push({ x: box.left, y: box.top, width: box.right - box.left, height: box.bottom - box.top });
    }
  }
  return boxes;
}
