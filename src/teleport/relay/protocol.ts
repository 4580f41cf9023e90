/** One viewer's `Console` on the target, worked from the source. */
import * as v from 'valibot';
import { MAX_CLIPBOARD_BYTES } from '../../clipboard/offer.js';
import type { Rect } from '../../codec/image.js';
import type { Move } from '../../display/changes.js';
import { integer } from '../../machine/documents.js';
import type { Farewell } from '../../vrde/contract.js';
import { bytes, order, question, type Schema } from '../peer.js';
import { USB_AT_SOURCE, USB_AT_TARGET } from './usb-protocol.js';

/** The clipboard is the largest thing that travels: a large frame goes in parts. */
export const MAX_BYTES = MAX_CLIPBOARD_BYTES;
/** Sixteen monitors of the greatest width, side by side. */
const MAX_SIDE = 16 * 8192;
const MAX_CURSOR_SIDE = 512;

const coordinate = integer(0, MAX_SIDE);
const offset = integer(-MAX_SIDE, MAX_SIDE);
const place = { x: coordinate, y: coordinate, width: coordinate, height: coordinate };
const rects: Schema<readonly Rect[]> = v.array(v.object(place));
const move: Schema<Move> = v.object({ ...place, dx: offset, dy: offset });
const lock = v.optional(v.boolean());
const cursorSide = integer(0, MAX_CURSOR_SIDE);

const frameSchema = v.object({
  width: integer(1, MAX_SIDE),
  height: integer(1, MAX_SIDE),
  monitors: rects,
  video: rects,
  move: v.optional(move),
  damage: rects,
});

export type Frame = v.InferOutput<typeof frameSchema>;

const farewellSchema: Schema<Farewell> = v.object({
  reason: v.fallback(
    v.picklist([
      'poweroff',
      'aborted',
      'disconnected',
      'displaced',
      'busy',
      'denied',
      'timeout',
      'saved',
      'teleported',
    ]),
    'disconnected',
  ),
  message: v.string(),
});

const format = v.picklist(['text', 'image']);

export const CLIPBOARD = {
  /** With no formats, nothing is on offer any more. */
  copied: order(v.pipe(v.array(format), v.readonly())),
  fetch: question([format], v.optional(bytes)),
};

export const AT_TARGET = {
  key: order(integer(0, 0xff), v.boolean()),
  keysym: order(integer(0, 0xffffffff), v.boolean()),
  setLocks: order(v.object({ scrollLock: lock, numLock: lock, capsLock: lock })),
  movePointer: order(coordinate, coordinate),
  button: order(v.picklist(['left', 'middle', 'right', 'back', 'forward']), v.boolean()),
  wheel: order(v.picklist(['up', 'down', 'left', 'right'])),
  releaseAll: order(),
  resize: order(rects),
  record: order(bytes),
  ...CLIPBOARD,
  ...USB_AT_TARGET,
};

export const AT_SOURCE = {
  /** A part of the next frame's pixels, deflated. Together they are its damaged rectangles, one after the other. */
  pixels: order(bytes),
  frame: order(frameSchema),
  cursor: order(
    v.union([
      v.picklist(['hidden', 'default']),
      v.object({ width: cursorSide, height: cursorSide, hotX: cursorSide, hotY: cursorSide, pixels: bytes }),
    ]),
  ),
  terms: order(
    v.object({
      lockBits: v.number(),
      playback: v.boolean(),
      isRecording: v.boolean(),
      usb: v.boolean(),
      videoQuality: integer(10, 100),
    }),
  ),
  heard: order(bytes),
  ended: order(farewellSchema),
  ...CLIPBOARD,
  ...USB_AT_SOURCE,
};

/** A message's bytes may start at an odd address, so they are copied. */
export function samplesOf(data: Buffer): Int16Array {
  const samples = new Int16Array(data.length >>> 1);
  data.copy(Buffer.from(samples.buffer));
  return samples;
}
