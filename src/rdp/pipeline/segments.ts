/** RDP_SEGMENTED_DATA, in which every command travels (MS-RDPEGFX 2.2.5). */
import { MAX_BULK_BYTES, type Packed } from '../../codec/kernels.js';
import { totalLength, Writer } from '../../wire/writer.js';

const SINGLE = 0xe0;
const MULTIPART = 0xe1;
const TYPE_RDP8 = 0x04;
const COMPRESSED = 0x20;
const SEGMENT_HEADER_BYTES = 5;

/** What was compressed is a segment of its own, and what lies between is joined into as few as can be. */
function* segmentsOf(parts: readonly Packed[]): Generator<Packed> {
  const plain: Buffer[] = [];
  function* endPlain(): Generator<Packed> {
    const data = Buffer.concat(plain.splice(0));
    for (let at = 0; at < data.length; at += MAX_BULK_BYTES) yield { data: data.subarray(at, at + MAX_BULK_BYTES) };
  }
  for (const part of parts) {
    if (part.expandsTo === undefined) {
      plain.push(part.data);
    } else {
      yield* endPlain();
      yield part;
    }
  }
  yield* endPlain();
}

/** Wraps whole commands. A frame has far fewer than the 65535 segments that there is room for. */
export function segmented(parts: readonly Packed[]): Buffer {
  const segments = [...segmentsOf(parts)];
  const isSingle = segments.length === 1;
  const writer = new Writer(
    totalLength(segments.map(({ data }) => data)) + (segments.length + 2) * SEGMENT_HEADER_BYTES,
  );
  const plainLength = segments.reduce((sum, { data, expandsTo }) => sum + (expandsTo ?? data.length), 0);
  if (isSingle) writer.u8(SINGLE);
  else writer.u8(MULTIPART).u16le(segments.length).u32le(plainLength);
  for (const { data, expandsTo } of segments) {
    if (!isSingle) writer.u32le(1 + data.length);
    writer.u8(expandsTo === undefined ? TYPE_RDP8 : TYPE_RDP8 | COMPRESSED).bytes(data);
  }
  return writer.finish();
}
