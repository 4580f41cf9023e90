import { clip, contains, enclose, intersect, type Rect, type Size, subtract } from '../codec/image.js';

export const CELL_SIZE = 64;
/** More than any screen has, so that the end of a row is never the neighbour of the next row's start. */
const CELLS_PER_ROW = 1024;

export function nextCellEdge(position: number): number {
  return position - (position % CELL_SIZE) + CELL_SIZE;
}

/** The number of the cell that holds a box, in reading order. */
export function cellOf({ x, y }: Rect): number {
  return Math.floor(y / CELL_SIZE) * CELLS_PER_ROW + Math.floor(x / CELL_SIZE);
}

/**
 * Parts of a screen, as one bounding box for each cell of a grid. It may cover a little more than was added, and never
 * takes more memory however much is added.
 */
export class Region {
  readonly #boxes = new Map<number, Rect>();

  constructor(
    readonly size: Size,
    rects: readonly Rect[] = [],
  ) {
    for (const rect of rects) this.add(rect);
  }

  get isEmpty(): boolean {
    return this.#boxes.size === 0;
  }

  /** Those that have been here longest come first. */
  get boxes(): Rect[] {
    return [...this.#boxes.values()];
  }

  add(rect: Rect): void {
    const inside = clip(rect, this.size);
    if (!inside) return;
    const right = inside.x + inside.width;
    const bottom = inside.y + inside.height;
    for (let y = inside.y; y < bottom; y = nextCellEdge(y)) {
      const height = Math.min(bottom, nextCellEdge(y)) - y;
      for (let x = inside.x; x < right; x = nextCellEdge(x)) {
        const box = { x, y, width: Math.min(right, nextCellEdge(x)) - x, height };
        const known = this.besides(box);
        this.#boxes.set(cellOf(box), known ? enclose(known, box) : box);
      }
    }
  }

  /** This region's box in the same cell as another's. */
  besides(box: Rect): Rect | undefined {
    return this.#boxes.get(cellOf(box));
  }

  covers(box: Rect): boolean {
    const own = this.besides(box);
    return own !== undefined && contains(own, box);
  }

  clearCellOf(box: Rect): void {
    this.#boxes.delete(cellOf(box));
  }

  within(rect: Rect): Rect[] {
    return this.boxes.flatMap((box) => intersect(box, rect) ?? []);
  }

  /** A box shrinks only as far as it stays a box. */
  remove(rect: Rect): void {
    for (const [cell, box] of this.#boxes) {
      const rest = subtract(box, rect);
      if (rest.length === 0) this.#boxes.delete(cell);
      else this.#boxes.set(cell, rest.reduce(enclose));
    }
  }

  /** Empties the region, and gives its boxes. */
  take(): Rect[] {
    const { boxes } = this;
    this.#boxes.clear();
    return boxes;
  }
}

function join(boxes: readonly Rect[], mayJoin: (left: Rect, right: Rect) => boolean): Rect[] {
  const strips: Rect[] = [];
  let previous: Rect | undefined;
  for (const box of boxes.toSorted((a, b) => cellOf(a) - cellOf(b))) {
    if (previous && cellOf(previous) + 1 === cellOf(box) && mayJoin(previous, box)) {
      strips.push(enclose(strips.pop()!, box));
    } else {
      strips.push(box);
    }
    previous = box;
  }

  const stacks: Rect[] = [];
  const lowestAt = new Map<number, number>();
  for (const strip of strips) {
    const index = lowestAt.get(strip.x) ?? stacks.length;
    const above = stacks[index];
    if (above?.width === strip.width && above.y + above.height === strip.y) stacks[index] = enclose(above, strip);
    else lowestAt.set(strip.x, stacks.push(strip) - 1);
  }
  return stacks;
}

/** Makes few rectangles of a region's boxes. They do not overlap, and may cover more of the same cells. */
export function joinLoosely(boxes: readonly Rect[]): Rect[] {
  return join(boxes, () => true);
}

/** The same, but they cover not one pixel more. */
export function joinTightly(boxes: readonly Rect[]): Rect[] {
  return join(
    boxes,
    (left, right) => left.x + left.width === right.x && left.y === right.y && left.height === right.height,
  );
}
