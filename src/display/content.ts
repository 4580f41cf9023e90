/** Tells from a few lines of a changed box what kind of picture changed there. In doubt, it is not video. */
import type { Image, Rect } from '../codec/image.js';
import { indexIn, type Patch } from './difference.js';

/** `plain` is too small or too flat to tell. */
export type Content = 'graphic' | 'photographic' | 'plain';

/** The step in one colour, out of 255, from which two pixels make an edge. Legible text has more contrast. */
const EDGE_STEP = 32;
const MIN_LINE_LENGTH = 8;
const MIN_TEXTURED_SHARE = 0.1;

interface Tally {
  pixels: number;
  /** Of pixels beside their neighbours. */
  flat: number;
  edges: number;
  /** Of pixels beside their former selves. */
  unchanged: number;
  flipped: number;
}

function isEdge(a: number, b: number): boolean {
  return (
    EDGE_STEP <= Math.abs((a & 0xff) - (b & 0xff)) ||
    EDGE_STEP <= Math.abs(((a >>> 8) & 0xff) - ((b >>> 8) & 0xff)) ||
    EDGE_STEP <= Math.abs(((a >>> 16) & 0xff) - ((b >>> 16) & 0xff))
  );
}

function tally(screen: Image, patch: Patch, { x, y, width, height }: Rect): Tally {
  const counts = { pixels: width * height, flat: 0, edges: 0, unchanged: 0, flipped: 0 };
  const [beforeStep, afterStep] = height === 1 ? [1, 1] : [screen.width, patch.stride];
  let before = y * screen.width + x;
  let after = indexIn(patch, x, y);
  let neighbour = patch.pixels[after]!;
  for (let left = counts.pixels; 0 < left; left--, before += beforeStep, after += afterStep) {
    const pixel = patch.pixels[after]!;
    const former = screen.pixels[before]!;
    if (pixel === neighbour) counts.flat++;
    else if (isEdge(pixel, neighbour)) counts.edges++;
    if (pixel === former) counts.unchanged++;
    else if (isEdge(pixel, former)) counts.flipped++;
    neighbour = pixel;
  }
  return counts;
}

/** Text is edges on a flat ground; or, on any ground, pixels that change a lot among many that do not change at all. */
function isGraphic({ pixels, flat, edges, unchanged, flipped }: Tally): boolean {
  const isOnFlatGround = pixels <= 3 * flat && pixels - flat < 3 * edges;
  const isOnStillGround = pixels <= 4 * unchanged && pixels - unchanged < 3 * flipped;
  return isOnFlatGround || isOnStillGround;
}

/** Text beside a video shows on the sides of the box that holds both, so those are looked at, and a cross between. */
export function contentOf(screen: Image, patch: Patch, box: Rect): Content {
  const { x, y, width, height } = box;
  const rows = [y, y + (height >> 1), y + height - 1].map((row) => ({ x, y: row, width, height: 1 }));
  const columns = [x, x + (width >> 1), x + width - 1].map((column) => ({ x: column, y, width: 1, height }));
  let [pixels, textured] = [0, 0];
  for (const line of [...rows, ...columns]) {
    const counts = tally(screen, patch, line);
    if (counts.pixels < MIN_LINE_LENGTH) continue;
    if (isGraphic(counts)) return 'graphic';
    pixels += counts.pixels;
    textured += counts.pixels - counts.flat;
  }
  return MIN_TEXTURED_SHARE * pixels < textured ? 'photographic' : 'plain';
}
