/** The FramebufferUpdate message (RFC 6143, 7.6.1). */
import type { Rect } from '../../codec/image.js';
import { Writer } from '../../wire/writer.js';

const FRAMEBUFFER_UPDATE = 0;
const NOWHERE: Rect = { x: 0, y: 0, width: 0, height: 0 };

export function updateHeader(rectangleCount: number): Buffer {
  return new Writer().u8(FRAMEBUFFER_UPDATE).zeros(1).u16be(rectangleCount).finish();
}

/** Starts a rectangle, to which the caller adds the encoded data. */
export function rectangle(encoding: number, { x, y, width, height }: Rect = NOWHERE): Writer {
  return new Writer().u16be(x).u16be(y).u16be(width).u16be(height).u32be(encoding);
}
