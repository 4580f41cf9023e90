/** Round-trip probes (MS-RDPBCGR 2.2.14.1.1 and 2.2.14.2.1). The answer to one is a receipt for all that went before. */
import type { Reader } from '../../wire/reader.js';
import { Writer } from '../../wire/writer.js';

const HEADER_BYTES = 6;
const TYPE_ID_REQUEST = 0x00;
const RTT_REQUEST_WHILE_CONNECTED = 0x0001;
const RTT_RESPONSE = 0x0000;

export function probe(number: number): Buffer {
  return new Writer()
    .u8(HEADER_BYTES)
    .u8(TYPE_ID_REQUEST)
    .uintLe(number, 2)
    .u16le(RTT_REQUEST_WHILE_CONNECTED)
    .finish();
}

/** The number of the probe that this answers, unless it is another kind of response. */
export function parseProbeAnswer(response: Reader): number | undefined {
  const number = response.skip(1 + 1).u16le(); // After headerLength and headerTypeId.
  return response.u16le() === RTT_RESPONSE ? number : undefined;
}
