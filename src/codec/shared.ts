import { areaOf, type Image, type Rect, totalArea } from './image.js';

/** A screen at one moment. */
export interface Still {
  readonly screen: Image;
  readonly revision: number;
}

/** How many screens' worth of results are kept for one moment. */
const MAX_SCREENS = 4;
/** What the least result is reckoned to take, which bounds their number. */
const OVERHEAD_PIXELS = 4096;

interface Shelf {
  readonly revision: number;
  readonly results: Map<string, unknown>;
  pixels: number;
}

const shelves = new WeakMap<Image, Shelf>();

/** Viewers that want the same areas of the same picture in the same `manner` get the same result. */
export function shared<Result>(still: Still, manner: object, rects: readonly Rect[], make: () => Result): Result {
  const { screen, revision } = still;
  const key = JSON.stringify([manner, rects.map(({ x, y, width, height }) => [x, y, width, height])]);
  let shelf = shelves.get(screen);
  if (shelf?.revision === revision && shelf.results.has(key)) return shelf.results.get(key) as Result;
  if (shelf?.revision !== revision || MAX_SCREENS * areaOf(screen) < shelf.pixels) {
    shelves.set(screen, (shelf = { revision, results: new Map(), pixels: 0 }));
  }
  const result = make();
  shelf.results.set(key, result);
  shelf.pixels += totalArea(rects) + OVERHEAD_PIXELS;
  return result;
}
