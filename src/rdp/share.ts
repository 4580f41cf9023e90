/** Share Control and Share Data headers (MS-RDPBCGR 2.2.8.1.1.1). */
import type { Reader } from '../wire/reader.js';
import { Writer } from '../wire/writer.js';
import { SERVER_CHANNEL } from './mcs.js';

export const SHARE_ID = 0x10000 | SERVER_CHANNEL;

export const ControlType = { demandActive: 1, confirmActive: 3, deactivateAll: 6, data: 7 } as const;

export const DataType = {
  update: 2,
  control: 20,
  pointer: 27,
  input: 28,
  synchronize: 31,
  refreshRect: 33,
  suppressOutput: 35,
  shutdownRequest: 36,
  saveSessionInfo: 38,
  fontList: 39,
  fontMap: 40,
  setKeyboardIndicators: 41,
  setErrorInfo: 47,
  monitorLayout: 55,
} as const;

/** These name no source (2.2.5.1 and 2.2.12.1). */
const WITHOUT_SOURCE: readonly number[] = [DataType.setErrorInfo, DataType.monitorLayout];

const CONTROL_HEADER_BYTES = 6;
const DATA_HEADER_BYTES = 12;
const TYPE_MASK = 0x000f;
const PROTOCOL_VERSION = 0x0010;
const FLOW_PDU_MARKER = 0x8000;
const STREAM_LOW = 1;

export type SharePdu =
  | { readonly kind: 'confirm-active'; readonly body: Reader }
  | { readonly kind: 'data'; readonly type: number; readonly body: Reader }
  | { readonly kind: 'other' };

/** Clients fill the length fields in different ways, so the MCS message alone says where a PDU ends. */
export function parseSharePdu(reader: Reader): SharePdu {
  if (reader.u16le() === FLOW_PDU_MARKER) return { kind: 'other' };
  const controlType = reader.u16le() & TYPE_MASK;
  reader.skip(2); // pduSource
  if (controlType === ControlType.confirmActive) return { kind: 'confirm-active', body: reader };
  if (controlType !== ControlType.data) return { kind: 'other' };
  const type = reader.skip(4 + 1 + 1 + 2).u8(); // After shareID, pad1, streamID and uncompressedLength.
  return { kind: 'data', type, body: reader.skip(1 + 2) }; // After compressedType and compressedLength.
}

export function shareControl(type: number, body: Buffer, source = SERVER_CHANNEL): Buffer {
  const length = CONTROL_HEADER_BYTES + body.length;
  return new Writer(length)
    .u16le(length)
    .u16le(type | PROTOCOL_VERSION)
    .u16le(source)
    .bytes(body)
    .finish();
}

export function shareData(type: number, body: Buffer): Buffer {
  const data = new Writer(DATA_HEADER_BYTES + body.length)
    .u32le(SHARE_ID)
    .u8(0) // pad1
    .u8(STREAM_LOW)
    .u16le(CONTROL_HEADER_BYTES + DATA_HEADER_BYTES + body.length) // uncompressedLength, as Windows counts it
    .u8(type)
    .zeros(1 + 2) // compressedType, compressedLength
    .bytes(body);
  return shareControl(ControlType.data, data.finish(), WITHOUT_SOURCE.includes(type) ? 0 : SERVER_CHANNEL);
}
