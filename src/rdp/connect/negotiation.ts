/** The first exchange, which picks a security protocol (MS-RDPBCGR 2.2.1.1 and 2.2.1.2). */
import { ProtocolError, type Reader } from '../../wire/reader.js';
import { Writer } from '../../wire/writer.js';
import { tpkt } from '../framing.js';

export const Protocol = { rdp: 0, tls: 1, hybrid: 2 } as const;
export const NegotiationFailure = { tlsRequired: 1, tlsNotAllowed: 2, hybridRequired: 5 } as const;

const CONNECTION_REQUEST = 0xe0;
const CONNECTION_CONFIRM = 0xd0;
const SOURCE_REFERENCE = 0x1234;
const TYPE_REQUEST = 1;
const TYPE_RESPONSE = 2;
const TYPE_FAILURE = 3;
const NEGOTIATION_BYTES = 8;
const EXTENDED_CLIENT_DATA_SUPPORTED = 0x01;
const DYNVC_GFX_PROTOCOL_SUPPORTED = 0x02;

/** Gives the protocols that the client offers, or `undefined` if it is too old to negotiate. */
export function parseConnectionRequest(reader: Reader): number | undefined {
  reader.skip(1); // Length indicator.
  if ((reader.u8() & 0xf0) !== CONNECTION_REQUEST) throw new ProtocolError('the client does not speak RDP');
  let rest = reader.skip(2 + 2 + 1).rest(); // After the two references and the class.
  if (0 < rest.length && rest[0] !== TYPE_REQUEST) {
    // A cookie or a routing token.
    const end = rest.indexOf('\r\n');
    rest = rest.subarray(end < 0 ? rest.length : end + 2);
  }
  // Correlation data may follow, and is of no use here.
  return rest[0] === TYPE_REQUEST && NEGOTIATION_BYTES <= rest.length ? rest.readUInt32LE(4) : undefined;
}

function connectionConfirm(negotiation: Buffer): Buffer {
  const body = new Writer().u8(CONNECTION_CONFIRM).u16be(0).u16be(SOURCE_REFERENCE).u8(0).bytes(negotiation).finish();
  return tpkt([body.length], body);
}

function negotiationData(type: number, flags: number, value: number): Buffer {
  return new Writer().u8(type).u8(flags).u16le(NEGOTIATION_BYTES).u32le(value).finish();
}

/** For a client that is too old to negotiate. */
export function plainConfirm(): Buffer {
  return connectionConfirm(Buffer.alloc(0));
}

export function negotiationResponse(protocol: number): Buffer {
  const flags = EXTENDED_CLIENT_DATA_SUPPORTED | DYNVC_GFX_PROTOCOL_SUPPORTED;
  return connectionConfirm(negotiationData(TYPE_RESPONSE, flags, protocol));
}

export function negotiationFailure(code: number): Buffer {
  return connectionConfirm(negotiationData(TYPE_FAILURE, 0, code));
}
