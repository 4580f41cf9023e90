/** Where monitors lie on a desktop. */
import { enclose, intersect, type Rect, type Size, translate } from '../codec/image.js';

/** What RDP allows a monitor (MS-RDPEDISP 2.2.2.2.1). */
export const MONITOR_SIDE = { shortest: 200, longest: 8192 } as const;
/** Bounds the memory that a viewer can make the guest and the runner take: four monitors of 4K. */
const MAX_DESKTOP_PIXELS = 4 * 3840 * 2160;
const MAX_DESKTOP_SIDE = 32766;

export function sideBySide(sizes: readonly Size[]): Rect[] {
  let right = 0;
  return sizes.map(({ width, height }) => ({ x: (right += width) - width, y: 0, width, height }));
}

/** Moves them all so that the desktop starts at 0, 0. */
export function fromCorner(monitors: readonly Rect[]): Rect[] {
  const { x, y } = monitors.reduce(enclose);
  return monitors.map((monitor) => translate(monitor, -x, -y));
}

function overlap(monitors: readonly Rect[]): boolean {
  return monitors.some((monitor, index) => monitors.slice(index + 1).some((other) => intersect(monitor, other)));
}

export function isReasonable(monitors: readonly Rect[]): boolean {
  const fits = (side: number): boolean => MONITOR_SIDE.shortest <= side && side <= MONITOR_SIDE.longest;
  if (monitors.length === 0 || !monitors.every(({ width, height }) => fits(width) && fits(height))) return false;
  const { width, height } = monitors.reduce(enclose);
  return width * height <= MAX_DESKTOP_PIXELS && Math.max(width, height) <= MAX_DESKTOP_SIDE && !overlap(monitors);
}

export function sameLayout(a: readonly Rect[], b: readonly Rect[]): boolean {
  const text = (rects: readonly Rect[]): string => rects.map(({ x, y, width, height }) => [x, y, width, height]).join();
  return text(a) === text(b);
}
