/** Updates, by fast-path (MS-RDPBCGR 2.2.9.1.2) where the client has it and by slow-path (2.2.9.1.1) otherwise. */
import type { Packed } from '../../codec/kernels.js';
import { Writer } from '../../wire/writer.js';
import type { Link } from '../link.js';
import { DataType } from '../share.js';

/** Microsoft's clients fail on a PDU above 16383 bytes, although the length field holds twice that. */
const MAX_UPDATE_BYTES = 16256;

const Fragment = { single: 0x00, last: 0x10, first: 0x20, next: 0x30 } as const;
const MAX_FAST_PATH_HEADER_BYTES = 4;
const COMPRESSION_USED = 0x80;
/** Compressed, from the front of a history of 64 KiB (3.1.8.2.1). */
const MPPC_FLAGS = 0x20 | 0x40 | 0x01;
const UPDATETYPE_ORDERS = 0;

const SYSTEM_POINTER = 1;
const SYSPTR_NULL = 0x0000;
const SYSPTR_DEFAULT = 0x7f00;

function pointerMessage(messageType: number): Writer {
  return new Writer().u16le(messageType).zeros(2);
}

/** Each update's fast-path code, its slow-path type, and what comes before its data on the slow path. */
const UPDATES = {
  oneOrder: [0x0, DataType.update, new Writer().u16le(UPDATETYPE_ORDERS).zeros(2).u16le(1).zeros(2)],
  bitmap: [0x1, DataType.update, new Writer()],
  surfaceCommand: [0x4, DataType.update, new Writer()],
  hiddenPointer: [0x5, DataType.pointer, pointerMessage(SYSTEM_POINTER).u32le(SYSPTR_NULL)],
  defaultPointer: [0x6, DataType.pointer, pointerMessage(SYSTEM_POINTER).u32le(SYSPTR_DEFAULT)],
  colourPointer: [0x9, DataType.pointer, pointerMessage(0x0006)],
  alphaPointer: [0xb, DataType.pointer, pointerMessage(0x0008)],
} as const;

/** Surface commands and compressed data are for the fast path alone, and the latter has to fit one fragment. */
export interface Update extends Packed {
  readonly kind: keyof typeof UPDATES;
}

/** Only a client that reassembles fragments may be sent more than `MAX_UPDATE_BYTES`. */
export function sendUpdate(link: Link, fastPath: boolean, update: Update): void {
  const { kind, expandsTo } = update;
  const [code, slowPathType, slowPathPrefix] = UPDATES[kind];
  if (!fastPath) {
    link.sendData(slowPathType, Buffer.concat([slowPathPrefix.finish(), update.data]));
    return;
  }
  const data = kind === 'oneOrder' ? new Writer().u16le(1).bytes(update.data).finish() : update.data;
  for (let start = 0; start === 0 || start < data.length; start += MAX_UPDATE_BYTES) {
    const piece = data.subarray(start, start + MAX_UPDATE_BYTES);
    const isLast = start + piece.length === data.length;
    const fragment = start === 0 ? (isLast ? Fragment.single : Fragment.first) : isLast ? Fragment.last : Fragment.next;
    const writer = new Writer(MAX_FAST_PATH_HEADER_BYTES + piece.length);
    if (expandsTo === undefined) writer.u8(code | fragment);
    else writer.u8(code | fragment | COMPRESSION_USED).u8(MPPC_FLAGS);
    link.sendFastPath(writer.u16le(piece.length).bytes(piece).finish());
  }
}
