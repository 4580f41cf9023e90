/** Finds the part of a change that is a scroll or a drag. A wrong guess costs bytes, never a wrong pixel. */
import { boundsOf, contains, enclose, type Image, intersect, type Rect, totalArea, translate } from '../codec/image.js';
import type { Move } from './changes.js';
import { differences, indexIn, type Patch } from './difference.js';
import { CELL_SIZE, Region } from './region.js';

const MIN_CHANGED_CELLS = 4;
const MIN_SAVED_PIXELS = CELL_SIZE * CELL_SIZE;

/** An anchor is a run of new pixels, this long, that is looked for among the old. */
const ANCHOR_LENGTH = 32;
/** Anchors come in stacks this high, so only one old row in so many has to be searched. */
const ANCHOR_ROWS = 16;
const MAX_STACKS = 96;
const MIN_EDGES_IN_ANCHOR = 3;
/** An anchor that is found more often is part of a pattern. */
const MAX_SIGHTINGS = 8;
const MIN_VOTES = 2;

const HASH_FACTOR = 0x01000193;
const FACTOR_OF_OLDEST = Array.from({ length: ANCHOR_LENGTH }).reduce<number>(
  (power) => Math.imul(power, HASH_FACTOR),
  1,
);
const FILTER_BITS = 16;
/** 2^32 divided by the golden ratio, which brings all of a hash's bits to bear on its highest. */
const FILTER_FACTOR = 0x9e3779b1;

interface Anchor {
  readonly x: number;
  readonly y: number;
  readonly shifts: Shift[];
}

type Shift = readonly [dx: number, dy: number];

/** Tells of most hashes, without a look at the map, that no anchor has them. */
const filter = new Uint8Array(1 << FILTER_BITS);
const slotOf = (hash: number): number => Math.imul(hash, FILTER_FACTOR) >>> (32 - FILTER_BITS);

function chooseAnchors(patch: Patch, changed: readonly Rect[], area: Rect): Map<number, Anchor> {
  const { pixels } = patch;
  const anchors = new Map<number, Anchor>();
  filter.fill(0);
  for (let place = 0; place < changed.length; place += Math.max(1, changed.length / MAX_STACKS)) {
    const box = changed[Math.floor(place)]!;
    const x = Math.min(box.x, area.x + area.width - ANCHOR_LENGTH);
    for (let y = box.y; y < Math.min(box.y + ANCHOR_ROWS, area.y + area.height); y++) {
      const start = indexIn(patch, x, y);
      let hash = pixels[start]! | 0;
      let edges = 0;
      for (let at = start + 1; at < start + ANCHOR_LENGTH; at++) {
        hash = (Math.imul(hash, HASH_FACTOR) + pixels[at]!) | 0;
        if (pixels[at] !== pixels[at - 1]) edges++;
      }
      if (edges < MIN_EDGES_IN_ANCHOR) continue;
      anchors.set(hash, { x, y, shifts: [] });
      filter[slotOf(hash)] = 1;
    }
  }
  return anchors;
}

/** Rabin and Karp's rolling hash. */
function searchRow({ pixels, width }: Image, area: Rect, y: number, anchors: Map<number, Anchor>): void {
  const start = y * width + area.x;
  let hash = 0;
  for (let at = start; at < start + area.width; at++) {
    hash = (Math.imul(hash, HASH_FACTOR) + pixels[at]!) | 0;
    if (start + ANCHOR_LENGTH <= at) hash = (hash - Math.imul(pixels[at - ANCHOR_LENGTH]!, FACTOR_OF_OLDEST)) | 0;
    const anchor = filter[slotOf(hash)] ? anchors.get(hash) : undefined;
    if (!anchor || MAX_SIGHTINGS < anchor.shifts.length) continue;
    anchor.shifts.push([anchor.x - (at + 1 - ANCHOR_LENGTH - y * width), anchor.y - y]);
  }
}

function likeliestShift(screen: Image, patch: Patch, changed: readonly Rect[], area: Rect): Shift | undefined {
  const anchors = chooseAnchors(patch, changed, area);
  if (anchors.size < MIN_VOTES) return undefined;
  // One row closer than the stacks are high, so as not to fall in step with lines of text and meet only their gaps.
  for (let y = area.y; y < area.y + area.height; y += ANCHOR_ROWS - 1) searchRow(screen, area, y, anchors);

  const votes = new Map<string, number>();
  let best: { shift?: Shift; count: number } = { count: MIN_VOTES - 1 };
  for (const { shifts } of anchors.values()) {
    if (MAX_SIGHTINGS < shifts.length) continue;
    for (const shift of shifts) {
      const count = (votes.get(shift.join()) ?? 0) + 1;
      votes.set(shift.join(), count);
      if (best.count < count && (shift[0] !== 0 || shift[1] !== 0)) best = { shift, count };
    }
  }
  return best.shift;
}

/** Pushes each side of `rect` outwards, within `limit`, for as long as the next line fits. */
function grow(rect: Rect, limit: Rect, fits: (line: Rect) => boolean): Rect {
  const linesAround = [
    (inner: Rect): Rect => ({ ...inner, y: inner.y - 1, height: 1 }),
    (inner: Rect): Rect => ({ ...inner, y: inner.y + inner.height, height: 1 }),
    (inner: Rect): Rect => ({ ...inner, x: inner.x - 1, width: 1 }),
    (inner: Rect): Rect => ({ ...inner, x: inner.x + inner.width, width: 1 }),
  ];
  let grown = rect;
  for (const nextLine of linesAround) {
    for (let line = nextLine(grown); contains(limit, line) && fits(line); line = nextLine(grown)) {
      grown = enclose(grown, line);
    }
  }
  return grown;
}

function fitsAfter(screen: Image, patch: Patch, [dx, dy]: Shift, { x, y, width, height }: Rect): boolean {
  for (let row = y; row < y + height; row++) {
    const [before, after] = [(row - dy) * screen.width + x - dx, indexIn(patch, x, row)];
    for (let column = 0; column < width; column++) {
      if (screen.pixels[before + column] !== patch.pixels[after + column]) return false;
    }
  }
  return true;
}

/** @param changed the boxes in which the patch differs from the screen */
export function findMove(screen: Image, patch: Patch, changed: readonly Rect[]): Move | undefined {
  if (changed.length < MIN_CHANGED_CELLS) return undefined;
  const area = changed.reduce(enclose);
  const shift = ANCHOR_LENGTH <= area.width ? likeliestShift(screen, patch, changed, area) : undefined;
  const reachable = shift && intersect(area, translate(boundsOf(screen), ...shift));
  if (!reachable) return undefined;

  const misfits = new Region(screen, differences(screen, patch, reachable, ...shift));
  const candidates = new Region(screen, changed);
  const fitting = candidates.within(reachable).filter((box) => !misfits.besides(box));
  if (fitting.length === 0) return undefined;
  const target = grow(fitting.reduce(enclose), reachable, (line) => fitsAfter(screen, patch, shift, line));
  const saved = totalArea(candidates.within(target)) - totalArea(misfits.within(target));
  return MIN_SAVED_PIXELS <= saved ? { ...target, dx: shift[0], dy: shift[1] } : undefined;
}
