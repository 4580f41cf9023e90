/** The graphics pipeline's commands from the server (MS-RDPEGFX 2.2.2). */
import type { Rect, Size } from '../../codec/image.js';
import type { Packed } from '../../codec/kernels.js';
import { Writer } from '../../wire/writer.js';
import { writeMonitors } from '../connect/monitors.js';

export const CommandId = {
  wireToSurface: 0x01,
  solidFill: 0x04,
  surfaceToSurface: 0x05,
  surfaceToCache: 0x06,
  cacheToSurface: 0x07,
  evictCacheEntry: 0x08,
  createSurface: 0x09,
  deleteSurface: 0x0a,
  startFrame: 0x0b,
  endFrame: 0x0c,
  frameAcknowledge: 0x0d,
  resetGraphics: 0x0e,
  mapSurfaceToOutput: 0x0f,
  cacheImportOffer: 0x10,
  cacheImportReply: 0x11,
  capsAdvertise: 0x12,
  capsConfirm: 0x13,
} as const;
export const Codec = { remoteFx: 0x03, planar: 0x0a, avc420: 0x0b } as const;
export const HEADER_BYTES = 8;
/** The surface that is shown. */
export const SCREEN_SURFACE = 0;
export const CACHE_KEY_BYTES = 8;

const XRGB_8888 = 0x20;
const OPAQUE = 0xff;
const RESET_GRAPHICS_BYTES = 340;

interface Point {
  readonly x: number;
  readonly y: number;
}

/** @param following the length of a last field, which the caller sends itself */
function command(id: number, body: Writer, following = 0): Packed {
  const writer = new Writer(HEADER_BYTES + body.length).u16le(id).u16le(0);
  return {
    data: writer
      .u32le(HEADER_BYTES + body.length + following)
      .bytes(body.finish())
      .finish(),
  };
}

export function writeRect(writer: Writer, { x, y, width, height }: Rect): Writer {
  return writer
    .u16le(x)
    .u16le(y)
    .u16le(x + width)
    .u16le(y + height);
}

function withOneTarget(writer: Writer, { x, y }: Point): Writer {
  return writer.u16le(1).u16le(x).u16le(y);
}

export function capsConfirm(set: Buffer): Packed {
  return command(CommandId.capsConfirm, new Writer().bytes(set));
}

export function noCacheImport(): Packed {
  return command(CommandId.cacheImportReply, new Writer().u16le(0));
}

/** The Mac client needs at least one monitor. */
export function resetGraphics({ width, height }: Size, monitors: readonly Rect[]): Packed {
  const body = writeMonitors(new Writer().u32le(width).u32le(height), monitors);
  return command(CommandId.resetGraphics, body.zeros(RESET_GRAPHICS_BYTES - HEADER_BYTES - body.length));
}

export function createSurface(surface: number, { width, height }: Size): Packed {
  return command(CommandId.createSurface, new Writer().u16le(surface).u16le(width).u16le(height).u8(XRGB_8888));
}

export function deleteSurface(surface: number): Packed {
  return command(CommandId.deleteSurface, new Writer().u16le(surface));
}

export function showSurface(surface: number): Packed {
  return command(CommandId.mapSurfaceToOutput, new Writer().u16le(surface).zeros(2).u32le(0).u32le(0));
}

export function inFrame(frameId: number, commands: readonly Packed[]): Packed[] {
  const noTimestamp = 0;
  return [
    command(CommandId.startFrame, new Writer().u32le(noTimestamp).u32le(frameId)),
    ...commands,
    command(CommandId.endFrame, new Writer().u32le(frameId)),
  ];
}

export function wireToSurface(surface: number, codec: number, rect: Rect, bitmap: Packed): Packed[] {
  const length = bitmap.expandsTo ?? bitmap.data.length;
  const body = writeRect(new Writer().u16le(surface).u16le(codec).u8(XRGB_8888), rect).u32le(length);
  return [command(CommandId.wireToSurface, body, length), bitmap];
}

export function solidFill(colour: number, rects: readonly Rect[]): Packed {
  const body = new Writer().u16le(SCREEN_SURFACE).uintLe(colour, 3).u8(OPAQUE).u16le(rects.length);
  for (const rect of rects) writeRect(body, rect);
  return command(CommandId.solidFill, body);
}

export function copyToScreen(surface: number, source: Rect, target: Point): Packed {
  const body = writeRect(new Writer().u16le(surface).u16le(SCREEN_SURFACE), source);
  return command(CommandId.surfaceToSurface, withOneTarget(body, target));
}

export function screenToCache(source: Rect, key: Buffer, slot: number): Packed {
  return command(
    CommandId.surfaceToCache,
    writeRect(new Writer().u16le(SCREEN_SURFACE).bytes(key).u16le(slot), source),
  );
}

export function cacheToScreen(slot: number, target: Point): Packed {
  return command(CommandId.cacheToSurface, withOneTarget(new Writer().u16le(slot).u16le(SCREEN_SURFACE), target));
}

export function evictCacheEntry(slot: number): Packed {
  return command(CommandId.evictCacheEntry, new Writer().u16le(slot));
}
