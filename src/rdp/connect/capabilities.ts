/** The capability exchange (MS-RDPBCGR 2.2.1.13 and 2.2.7). */
import type { Size } from '../../codec/image.js';
import { ProtocolError, type Reader } from '../../wire/reader.js';
import { Writer } from '../../wire/writer.js';
import { block, readBlocks } from '../blocks.js';
import { CHUNK_BYTES } from '../channels/static.js';
import { SERVER_CHANNEL } from '../mcs.js';
import { ControlType, SHARE_ID, shareControl } from '../share.js';
import type { ColourDepth } from './client-settings.js';
import { findRemoteFx, type RemoteFxOffer, serverCodecs } from './codecs.js';

const SetType = {
  general: 1,
  bitmap: 2,
  order: 3,
  pointer: 8,
  share: 9,
  input: 13,
  font: 14,
  virtualChannel: 20,
  multifragmentUpdate: 26,
  largePointer: 27,
  surfaceCommands: 28,
  bitmapCodecs: 29,
  frameAcknowledge: 30,
} as const;

const SOURCE_DESCRIPTOR = Buffer.from('RDP\0');
const TRUE = 1;

// General, 2.2.7.1.1.
const OS_MAJOR_WINDOWS = 1;
const OS_MINOR_WINDOWS_NT = 3;
const CAPS_PROTOCOL_VERSION = 0x0200;
const FASTPATH_OUTPUT_SUPPORTED = 0x0001;
const LONG_CREDENTIALS_SUPPORTED = 0x0004;
const AUTORECONNECT_SUPPORTED = 0x0008;
const NO_BITMAP_COMPRESSION_HDR = 0x0400;

// Bitmap and order, 2.2.7.1.2 and 2.2.7.1.3.
const DRAW_ALLOW_SKIP_ALPHA = 0x08;
const DESKTOP_SAVE_GRANULARITY = { x: 1, y: 20 };
const ORDER_LEVEL_1 = 1;
const NEGOTIATE_ORDER_SUPPORT = 0x0002;
const ZERO_BOUNDS_DELTAS_SUPPORT = 0x0008;
const ORDER_SUPPORT = { offset: 32, length: 32, screenBlt: 2 };

// Input, 2.2.7.1.6.
const INPUT_FLAGS = {
  scancodes: 0x0001,
  extraButtons: 0x0004,
  fastPath: 0x0008,
  unicode: 0x0010,
  fastPath2: 0x0020,
  horizontalWheel: 0x0100,
};
const INPUT_KEYBOARD_FIELDS_BYTES = 4 + 4 + 4 + 4 + 64;

const POINTER_CACHE_SLOTS = 25;
const LARGE_POINTER_96 = 0x0001;
/** What a client must be able to reassemble before it is sent large pointers, 2.2.7.2.7. */
const LARGE_POINTER_REQUEST_BYTES = 38055;
const POINTER_SIDE = { normal: 32, large: 96 };
const FONT_LIST_SUPPORTED = 1;
/** mstsc refuses 16 MiB and above. */
const MAX_REQUEST_BYTES = 8 * 1024 * 1024;
const UNACKNOWLEDGED_FRAMES = 2;
const SET_SURFACE_BITS = 0x02;
/** A client must be able to reassemble this much before it is sent RemoteFX, and no command is longer. */
export const MAX_SURFACE_COMMAND_BYTES = 64 * 1024;

export interface Desktop extends Size {
  readonly depth: ColourDepth;
}

export interface ClientCapabilities {
  readonly fastPathOutput: boolean;
  readonly omitsCompressionHeader: boolean;
  readonly resizes: boolean;
  readonly skipsAlpha: boolean;
  readonly alphaPointers: boolean;
  readonly maxPointerSide: number;
  readonly copiesScreen: boolean;
  readonly remoteFx: RemoteFxOffer | undefined;
}

function generalSet(): Writer {
  return new Writer()
    .u16le(OS_MAJOR_WINDOWS)
    .u16le(OS_MINOR_WINDOWS_NT)
    .u16le(CAPS_PROTOCOL_VERSION)
    .zeros(2 + 2) // Padding, compressionTypes
    .u16le(FASTPATH_OUTPUT_SUPPORTED | LONG_CREDENTIALS_SUPPORTED | AUTORECONNECT_SUPPORTED | NO_BITMAP_COMPRESSION_HDR)
    .zeros(2 + 2 + 2) // updateCapabilityFlag, remoteUnshareFlag, compressionLevel
    .u8(TRUE) // refreshRectSupport
    .u8(TRUE); // suppressOutputSupport
}

function bitmapSet({ width, height, depth }: Desktop): Writer {
  return new Writer()
    .u16le(depth)
    .u16le(TRUE) // receive1BitPerPixel
    .u16le(TRUE) // receive4BitsPerPixel
    .u16le(TRUE) // receive8BitsPerPixel
    .u16le(width)
    .u16le(height)
    .zeros(2)
    .u16le(TRUE) // desktopResizeFlag
    .u16le(TRUE) // bitmapCompressionFlag
    .u8(0) // highColorFlags
    .u8(DRAW_ALLOW_SKIP_ALPHA)
    .u16le(TRUE) // multipleRectangleSupport
    .zeros(2);
}

function orderSet(): Writer {
  return new Writer()
    .zeros(16 + 4) // terminalDescriptor, padding
    .u16le(DESKTOP_SAVE_GRANULARITY.x)
    .u16le(DESKTOP_SAVE_GRANULARITY.y)
    .zeros(2)
    .u16le(ORDER_LEVEL_1)
    .u16le(0) // numberFonts
    .u16le(NEGOTIATE_ORDER_SUPPORT | ZERO_BOUNDS_DELTAS_SUPPORT)
    .bytes(Buffer.alloc(ORDER_SUPPORT.length).fill(TRUE, ORDER_SUPPORT.screenBlt, ORDER_SUPPORT.screenBlt + 1))
    .zeros(2 + 2 + 4 + 4 + 2 + 2 + 2 + 2); // From textFlags to the last padding.
}

/** Every set that any well-known server sends, since it is not known which ones Microsoft's clients insist on. */
function serverSets(desktop: Desktop): Buffer[] {
  const inputFlags = Object.values(INPUT_FLAGS).reduce((all, flag) => all | flag);
  return [
    block(SetType.general, generalSet()),
    block(SetType.bitmap, bitmapSet(desktop)),
    block(SetType.order, orderSet()),
    block(SetType.pointer, new Writer().u16le(TRUE).u16le(POINTER_CACHE_SLOTS).u16le(POINTER_CACHE_SLOTS)),
    block(SetType.share, new Writer().u16le(SERVER_CHANNEL).zeros(2)),
    block(SetType.input, new Writer().u16le(inputFlags).zeros(2 + INPUT_KEYBOARD_FIELDS_BYTES)),
    block(SetType.font, new Writer().u16le(FONT_LIST_SUPPORTED).zeros(2)),
    block(SetType.virtualChannel, new Writer().u32le(0).u32le(CHUNK_BYTES)), // No compression.
    block(SetType.multifragmentUpdate, new Writer().u32le(MAX_REQUEST_BYTES)),
    block(SetType.largePointer, new Writer().u16le(LARGE_POINTER_96)),
    block(SetType.surfaceCommands, new Writer().u32le(SET_SURFACE_BITS).zeros(4)),
    block(SetType.bitmapCodecs, serverCodecs()),
    block(SetType.frameAcknowledge, new Writer().u32le(UNACKNOWLEDGED_FRAMES)),
  ];
}

export function demandActive(desktop: Desktop): Buffer {
  const sets = serverSets(desktop);
  const combined = new Writer().u16le(sets.length).zeros(2).bytes(Buffer.concat(sets)).finish();
  const body = new Writer()
    .u32le(SHARE_ID)
    .u16le(SOURCE_DESCRIPTOR.length)
    .u16le(combined.length)
    .bytes(SOURCE_DESCRIPTOR)
    .bytes(combined)
    .u32le(0); // sessionId
  return shareControl(ControlType.demandActive, body.finish());
}

/** 2.2.3.1. The source descriptor is one zero byte. */
export function deactivateAll(): Buffer {
  return shareControl(ControlType.deactivateAll, new Writer().u32le(SHARE_ID).u16le(1).u8(0).finish());
}

export function parseConfirmActive(reader: Reader): ClientCapabilities {
  const descriptorLength = reader.skip(4 + 2).u16le(); // After shareID and originatorID.
  const count = reader.skip(2 + descriptorLength).u16le(); // After lengthCombinedCapabilities and the descriptor.
  const sets = readBlocks(reader.skip(2), 'a capability set', count);
  const general = sets.get(SetType.general);
  const bitmap = sets.get(SetType.bitmap);
  if (!general || !bitmap) throw new ProtocolError('the client left out a mandatory capability set');

  const extraFlags = general.skip(5 * 2).u16le(); // The sixth field.
  const fastPathOutput = (extraFlags & FASTPATH_OUTPUT_SUPPORTED) !== 0;
  const resizes = bitmap.skip(7 * 2).u16le() !== 0; // The eighth field.
  const drawingFlags = bitmap.skip(2 + 1).u8(); // After bitmapCompressionFlag and highColorFlags.
  const pointer = sets.get(SetType.pointer)?.skip(2 + 2); // pointerCacheSize is the third field, and optional.
  const reassembles = fastPathOutput ? (sets.get(SetType.multifragmentUpdate)?.u32le() ?? 0) : 0;
  const largePointers =
    (sets.get(SetType.largePointer)?.u16le() ?? 0) !== 0 && LARGE_POINTER_REQUEST_BYTES <= reassembles;
  const orders = sets.get(SetType.order)?.skip(ORDER_SUPPORT.offset);
  const surfaceCommands = sets.get(SetType.surfaceCommands)?.u32le() ?? 0;
  const takesSurfaceBits = (surfaceCommands & SET_SURFACE_BITS) !== 0 && MAX_SURFACE_COMMAND_BYTES <= reassembles;
  const codecs = takesSurfaceBits ? sets.get(SetType.bitmapCodecs) : undefined;
  return {
    fastPathOutput,
    omitsCompressionHeader: (extraFlags & NO_BITMAP_COMPRESSION_HDR) !== 0,
    resizes,
    skipsAlpha: (drawingFlags & DRAW_ALLOW_SKIP_ALPHA) !== 0,
    alphaPointers: pointer !== undefined && 2 <= pointer.remaining && pointer.u16le() !== 0,
    maxPointerSide: largePointers ? POINTER_SIDE.large : POINTER_SIDE.normal,
    copiesScreen: (orders?.skip(ORDER_SUPPORT.screenBlt).u8() ?? 0) !== 0,
    remoteFx: codecs && findRemoteFx(codecs),
  };
}
