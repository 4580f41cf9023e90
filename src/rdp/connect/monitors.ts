/** Lists of TS_MONITOR_DEF (MS-RDPBCGR 2.2.1.3.6.1), whose bounds are inclusive and count from the primary's corner. */
import type { Rect } from '../../codec/image.js';
import { atMost, type Reader } from '../../wire/reader.js';
import type { Writer } from '../../wire/writer.js';

export const MAX_MONITORS = 16;
export const PRIMARY_MONITOR = 1;

/** The others follow from left to right, as a guest arranges them if it is not told. */
export function primaryFirst(monitors: (Rect & { readonly isPrimary: boolean })[]): Rect[] {
  return monitors
    .sort((a, b) => Number(b.isPrimary) - Number(a.isPrimary) || a.x - b.x)
    .map(({ x, y, width, height }) => ({ x, y, width, height }));
}

export function parseMonitors(reader: Reader): Rect[] {
  const length = atMost(MAX_MONITORS, reader.u32le(), 'the number of monitors');
  return primaryFirst(
    Array.from({ length }, () => {
      const [x, y, right, bottom] = [reader.i32le(), reader.i32le(), reader.i32le(), reader.i32le()];
      return {
        x,
        y,
        width: right - x + 1,
        height: bottom - y + 1,
        isPrimary: (reader.u32le() & PRIMARY_MONITOR) !== 0,
      };
    }),
  );
}

/** The first is the primary. */
export function writeMonitors(writer: Writer, monitors: readonly Rect[]): Writer {
  const [origin = { x: 0, y: 0 }] = monitors;
  writer.u32le(monitors.length);
  for (const [index, { x, y, width, height }] of monitors.entries()) {
    const [left, top] = [x - origin.x, y - origin.y];
    writer
      .u32le(left)
      .u32le(top)
      .u32le(left + width - 1)
      .u32le(top + height - 1)
      .u32le(index === 0 ? PRIMARY_MONITOR : 0);
  }
  return writer;
}
