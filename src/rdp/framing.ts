/** The two framings that share an RDP connection: TPKT with X.224 (MS-RDPBCGR 2.2.1.1), and fast-path (2.2.8.1.2). */
import type { ByteStream } from '../wire/byte-stream.js';
import { ProtocolError, Reader } from '../wire/reader.js';
import { Writer } from '../wire/writer.js';

const TPKT_VERSION = 3;
const TPKT_HEADER_BYTES = 4;
/** Length indicator, the code of a Data TPDU, and end of transmission (X.224, 13.7). */
const X224_DATA_HEADER = [0x02, 0xf0, 0x80];

const ACTION_MASK = 0x03;
const ACTION_FAST_PATH = 0x00;
export const FAST_PATH_LONG_LENGTH = 0x8000;

export type Frame =
  | { readonly kind: 'tpkt'; readonly body: Reader }
  | { readonly kind: 'fast-path'; readonly header: number; readonly body: Reader };

/** Both framings have 16 bits of length at most, which is the limit on every PDU from a client. */
export async function readFrame(stream: ByteStream): Promise<Frame> {
  const start = await stream.read(2);
  const header = start.readUInt8(0);
  const readBody = async (length: number, headerBytes: number): Promise<Reader> => {
    if (length <= headerBytes) throw new ProtocolError('a PDU is shorter than its header');
    return new Reader(await stream.read(length - headerBytes), 'a PDU');
  };

  if (header === TPKT_VERSION) {
    return { kind: 'tpkt', body: await readBody((await stream.read(2)).readUInt16BE(), TPKT_HEADER_BYTES) };
  }
  if ((header & ACTION_MASK) !== ACTION_FAST_PATH) throw new ProtocolError('the client does not speak RDP');
  const high = start.readUInt8(1) << 8;
  const body =
    high & FAST_PATH_LONG_LENGTH
      ? await readBody((high & ~FAST_PATH_LONG_LENGTH) | (await stream.read(1)).readUInt8(), 3)
      : await readBody(high >>> 8, 2);
  return { kind: 'fast-path', header, body };
}

export async function readTpkt(stream: ByteStream): Promise<Reader> {
  const frame = await readFrame(stream);
  if (frame.kind !== 'tpkt') throw new ProtocolError('the client does not speak RDP');
  return frame.body;
}

export function tpkt(...parts: ArrayLike<number>[]): Buffer {
  const length = parts.reduce((sum, part) => sum + part.length, TPKT_HEADER_BYTES);
  const writer = new Writer(length).u8(TPKT_VERSION).u8(0).u16be(length);
  for (const part of parts) writer.bytes(part);
  return writer.finish();
}

export function x224Data(...parts: ArrayLike<number>[]): Buffer {
  return tpkt(X224_DATA_HEADER, ...parts);
}

export function openX224Data(body: Reader): Reader {
  return body.expect(X224_DATA_HEADER, 'X.224 data header');
}
