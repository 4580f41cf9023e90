/** The Client Info PDU, after its security header (MS-RDPBCGR 2.2.1.11.1.1). */
import { atMost, type Reader } from '../../wire/reader.js';
import { COOKIE_BYTES } from '../reconnect.js';
import { terminatedText } from '../text.js';

const INFO_UNICODE = 0x00000010;
const INFO_COMPRESSION = 0x00000080;
/** The best kind that the client has. All above zero include the one with 64 KiB of history. */
const COMPRESSION_TYPE_MASK = 0x00001e00;
const MAX_FIELD_BYTES = 512;
const TIME_ZONE_BYTES = 172;

export interface Login {
  readonly domain: string;
  readonly user: string;
  readonly password: string;
}

interface ClientInfo extends Login {
  readonly takesMppc: boolean;
  readonly cookie: Reader | undefined;
}

/** 2.2.1.11.1.1.1. Clients end the extended information wherever they like. */
function findCookie(extended: Reader): Reader | undefined {
  const skip = (length: number): Reader => extended.skip(Math.min(length, extended.remaining));
  const nextLength = (): number => (extended.remaining < 2 ? 0 : extended.u16le());
  skip(2); // clientAddressFamily
  skip(nextLength()); // clientAddress
  skip(nextLength()); // clientDir
  skip(TIME_ZONE_BYTES + 4 + 4); // Then clientSessionId and performanceFlags.
  return nextLength() === COOKIE_BYTES ? extended.section(COOKIE_BYTES, 'the reconnect cookie') : undefined;
}

export function parseClientInfo(reader: Reader): ClientInfo {
  const flags = reader.skip(4).u32le(); // After the code page.
  const isUnicode = (flags & INFO_UNICODE) !== 0;
  const takesMppc = (flags & INFO_COMPRESSION) !== 0 && (flags & COMPRESSION_TYPE_MASK) !== 0;
  const terminatorBytes = isUnicode ? 2 : 1;
  const [domain = '', user = '', password = ''] = ['domain', 'user name', 'password', 'shell', 'working directory']
    .map((field) => atMost(MAX_FIELD_BYTES, reader.u16le(), `the length of the ${field}`))
    .map((length) => terminatedText(reader.bytes(length + terminatorBytes), isUnicode ? 'utf16le' : 'latin1'));
  return { domain, user, password, takesMppc, cookie: findCookie(reader) };
}
