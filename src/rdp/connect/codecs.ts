/** The Bitmap Codecs capability set (MS-RDPBCGR 2.2.7.2.10), of which the server has RemoteFX (MS-RDPRFX 2.2.1). */
import type { Entropy } from '../../codec/remotefx.js';
import type { Reader } from '../../wire/reader.js';
import { Writer } from '../../wire/writer.js';

const REMOTEFX_GUID = Buffer.from('122f777672bd6344afb3b73c9c6f7886', 'hex');
const SERVER_PROPERTY_BYTES = 4;
/** The client lets RemoteFX be mixed with other codecs. Without that, text would have to go with loss too. */
const CAPTURE_NON_CAC = 0x01;
/** From the container's capsLength to its one set's numIcaps. */
const BEFORE_ICAP_COUNT_BYTES = 4 + 8 + 9;
const BEFORE_ENTROPY_BYTES = 7;

export const ENTROPY_CODES: Record<Entropy, number> = { rlgr1: 0x01, rlgr3: 0x04 };

export interface RemoteFxOffer {
  readonly codecId: number;
  readonly entropy: Entropy;
}

/** The client chooses the codec's number. */
export function serverCodecs(): Writer {
  return new Writer().u8(1).bytes(REMOTEFX_GUID).u8(0).u16le(SERVER_PROPERTY_BYTES).zeros(SERVER_PROPERTY_BYTES);
}

function firstEntropy(container: Reader): Entropy | undefined {
  if (!(container.skip(4).u32le() & CAPTURE_NON_CAC)) return undefined; // After the length.
  const count = container.skip(BEFORE_ICAP_COUNT_BYTES).u16le();
  const length = container.u16le();
  for (let index = 0; index < count; index++) {
    const code = container.section(length, 'a RemoteFX capability').skip(BEFORE_ENTROPY_BYTES).u8();
    if (code === ENTROPY_CODES.rlgr1) return 'rlgr1';
    if (code === ENTROPY_CODES.rlgr3) return 'rlgr3';
  }
  return undefined;
}

export function findRemoteFx(set: Reader): RemoteFxOffer | undefined {
  for (let left = set.u8(); 0 < left; left--) {
    const [guid, codecId] = [set.bytes(REMOTEFX_GUID.length), set.u8()];
    const properties = set.section(set.u16le(), "a codec's properties");
    const entropy = guid.equals(REMOTEFX_GUID) ? firstEntropy(properties) : undefined;
    if (entropy) return { codecId, entropy };
  }
  return undefined;
}
