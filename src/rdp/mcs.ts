/** MCS domain PDUs in their PER encoding (T.125, section 7), which carry everything after the settings exchange. */
import { perLength, readPerLength } from '../wire/asn1.js';
import { ProtocolError, type Reader } from '../wire/reader.js';
import { Writer } from '../wire/writer.js';
import { openX224Data, x224Data } from './framing.js';

/** User numbers are sent as their distance from this. */
const FIRST_USER = 1001;
export const SERVER_CHANNEL = 1002;
export const IO_CHANNEL = 1003;
export const FIRST_STATIC_CHANNEL = 1004;

// The choices of DomainMCSPDU, which fill the first byte's top six bits.
const ERECT_DOMAIN_REQUEST = 1;
const DISCONNECT_PROVIDER_ULTIMATUM = 8;
const ATTACH_USER_REQUEST = 10;
const ATTACH_USER_CONFIRM = 11;
const CHANNEL_JOIN_REQUEST = 14;
const CHANNEL_JOIN_CONFIRM = 15;
const SEND_DATA_REQUEST = 25;
const SEND_DATA_INDICATION = 26;

const OPTIONAL_FIELD_PRESENT = 0x02;
const RESULT_SUCCESSFUL = 0;
const REASON_USER_REQUESTED = 3;
const HIGH_PRIORITY_WHOLE_MESSAGE = 0x70;

export type DomainPdu =
  | { readonly kind: 'erect-domain' | 'attach-user' | 'disconnect' }
  | { readonly kind: 'join'; readonly channel: number }
  | { readonly kind: 'data'; readonly channel: number; readonly data: Reader };

export function parseDomainPdu(tpktBody: Reader): DomainPdu {
  const reader = openX224Data(tpktBody);
  const choice = reader.u8() >>> 2;
  const initiatorBytes = 2;
  switch (choice) {
    case ERECT_DOMAIN_REQUEST:
      return { kind: 'erect-domain' };
    case ATTACH_USER_REQUEST:
      return { kind: 'attach-user' };
    case DISCONNECT_PROVIDER_ULTIMATUM:
      return { kind: 'disconnect' };
    case CHANNEL_JOIN_REQUEST:
      return { kind: 'join', channel: reader.skip(initiatorBytes).u16be() };
    case SEND_DATA_REQUEST: {
      const channel = reader.skip(initiatorBytes).u16be();
      reader.skip(1); // Priority and segmentation.
      return { kind: 'data', channel, data: reader.section(readPerLength(reader), 'an MCS message') };
    }
    default:
      throw new ProtocolError(`MCS PDU ${choice} is not one that a client sends`);
  }
}

function confirmation(choice: number, user: number): Writer {
  return new Writer()
    .u8((choice << 2) | OPTIONAL_FIELD_PRESENT)
    .u8(RESULT_SUCCESSFUL)
    .u16be(user - FIRST_USER);
}

export function attachUserConfirm(user: number): Buffer {
  return x224Data(confirmation(ATTACH_USER_CONFIRM, user).finish());
}

export function channelJoinConfirm(user: number, channel: number): Buffer {
  return x224Data(confirmation(CHANNEL_JOIN_CONFIRM, user).u16be(channel).u16be(channel).finish());
}

export function sendDataIndication(channel: number, data: Buffer): Buffer {
  const header = new Writer()
    .u8(SEND_DATA_INDICATION << 2)
    .u16be(SERVER_CHANNEL - FIRST_USER)
    .u16be(channel)
    .u8(HIGH_PRIORITY_WHOLE_MESSAGE)
    .bytes(perLength(data.length));
  return x224Data(header.finish(), data);
}

/** The reason's three bits straddle the two bytes. */
export function disconnectProviderUltimatum(): Buffer {
  return x224Data(new Writer().u16be((DISCONNECT_PROVIDER_ULTIMATUM << 10) | (REASON_USER_REQUESTED << 7)).finish());
}
