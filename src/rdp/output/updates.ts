/** Updates, by fast-path (MS-RDPBCGR 2.2.9.1.2) where the client has it and by slow-path (2.2.9.1.1) otherwise. */
import { Writer } from '../../wire/writer.js';
import type { Link } from '../link.js';
import { DataType } from '../share.js';

/** Microsoft's clients fail on a PDU above 16383 bytes, although the length field holds twice that. */
export const MAX_UPDATE_BYTES = 16256;

const Fragment = { single: 0x00, last: 0x10, first: 0x20, next: 0x30 } as const;
const FAST_PATH_UPDATE_HEADER_BYTES = 3;

const SYSTEM_POINTER = 1;
const SYSPTR_NULL = 0x0000;
const SYSPTR_DEFAULT = 0x7f00;

function pointerMessage(messageType: number): Writer {
  return new Writer().u16le(messageType).zeros(2);
}

/** Each update's fast-path code, its slow-path type, and what comes before its data on the slow path. */
const UPDATES = {
  bitmap: [0x1, DataType.update, new Writer()],
  hiddenPointer: [0x5, DataType.pointer, pointerMessage(SYSTEM_POINTER).u32le(SYSPTR_NULL)],
  defaultPointer: [0x6, DataType.pointer, pointerMessage(SYSTEM_POINTER).u32le(SYSPTR_DEFAULT)],
  colourPointer: [0x9, DataType.pointer, pointerMessage(0x0006)],
  alphaPointer: [0xb, DataType.pointer, pointerMessage(0x0008)],
} as const;

export interface Update {
  readonly kind: keyof typeof UPDATES;
  readonly data: Buffer;
}

/** Only a client that reassembles fragments may be sent more than `MAX_UPDATE_BYTES`. */
export function sendUpdate(link: Link, fastPath: boolean, { kind, data }: Update): void {
  const [code, slowPathType, slowPathPrefix] = UPDATES[kind];
  if (!fastPath) {
    link.sendData(slowPathType, Buffer.concat([slowPathPrefix.finish(), data]));
    return;
  }
  for (let start = 0; start === 0 || start < data.length; start += MAX_UPDATE_BYTES) {
    const piece = data.subarray(start, start + MAX_UPDATE_BYTES);
    const isLast = start + piece.length === data.length;
    const fragment = start === 0 ? (isLast ? Fragment.single : Fragment.first) : isLast ? Fragment.last : Fragment.next;
    const writer = new Writer(FAST_PATH_UPDATE_HEADER_BYTES + piece.length);
    link.sendFastPath(
      writer
        .u8(code | fragment)
        .u16le(piece.length)
        .bytes(piece)
        .finish(),
    );
  }
}
