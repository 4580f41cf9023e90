import { clip, type Rect, type Size } from '../codec/image.js';

export const CELL_SIZE = 64;

interface Box {
  left: number;
  top: number;
  right: number;
  bottom: number;
}

function extend(box: Box, left: number, top: number, right: number, bottom: number): void {
  box.left = Math.min(box.left, left);
  box.top = Math.min(box.top, top);
  box.right = Math.max(box.right, right);
  box.bottom = Math.max(box.bottom, bottom);
}

/**
 * The changed parts of a screen, as one bounding box for each cell of a grid. It may cover a little more than was
 * added, and never takes more memory however much is added.
 */
export class Region {
  readonly #columns: number;
  readonly #cells = new Map<number, Box>();

  constructor(readonly size: Size) {
    // One column that stays empty keeps the end of a row from counting as the neighbour of the next row's start.
    this.#columns = Math.ceil(size.width / CELL_SIZE) + 1;
  }

  get isEmpty(): boolean {
    return this.#cells.size === 0;
  }

  add(rect: Rect): void {
    const inside = clip(rect, this.size);
    if (!inside) return;
    const right = inside.x + inside.width;
    const bottom = inside.y + inside.height;
    for (let top = inside.y; top < bottom; top = nextCellEdge(top)) {
      for (let left = inside.x; left < right; left = nextCellEdge(left)) {
        this.addWithinCell(left, top, Math.min(right, nextCellEdge(left)), Math.min(bottom, nextCellEdge(top)));
      }
    }
  }

  /** For a box that is known to lie within the screen and within one cell. */
  addWithinCell(left: number, top: number, right: number, bottom: number): void {
    const cell = Math.floor(top / CELL_SIZE) * this.#columns + Math.floor(left / CELL_SIZE);
    const box = this.#cells.get(cell);
    if (box) extend(box, left, top, right, bottom);
    else this.#cells.set(cell, { left, top, right, bottom });
  }

  /** Empties the region, and gives it as rectangles that do not overlap, from the top down. */
  take(): Rect[] {
    const strips: Box[] = [];
    for (const cell of [...this.#cells.keys()].sort((a, b) => a - b)) {
      const box = this.#cells.get(cell)!;
      if (this.#cells.has(cell - 1)) extend(strips.at(-1)!, box.left, box.top, box.right, box.bottom);
      else strips.push(box);
    }
    this.#cells.clear();

    const stacks: Box[] = [];
    const lowestByLeft = new Map<number, Box>();
    for (const strip of strips) {
      const above = lowestByLeft.get(strip.left);
      if (above?.right === strip.right && above.bottom === strip.top) {
        above.bottom = strip.bottom;
      } else {
        stacks.push(strip);
        lowestByLeft.set(strip.left, strip);
      }
    }
    return stacks.map(({ left, top, right, bottom }) => ({
      x: left,
      y: top,
      width: right - left,
      height: bottom - top,
    }));
  }
}

export function nextCellEdge(position: number): number {
  return position - (position % CELL_SIZE) + CELL_SIZE;
}
