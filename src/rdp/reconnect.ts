/** Auto-reconnect cookies (MS-RDPBCGR 5.5). */
import type { Credentials, Ticket } from '../vrde/contract.js';
import type { Reader } from '../wire/reader.js';
import { Writer } from '../wire/writer.js';
import { hmacMd5, sameSecret } from './security/primitives.js';

export const COOKIE_BYTES = 28;
const COOKIE_VERSION = 1;

// 2.2.10.1.1.4.
const INFOTYPE_LOGON_EXTENDED_INFO = 3;
const LOGON_EX_AUTORECONNECTCOOKIE = 1;
const EXTENDED_INFO_BYTES = 2 + 4 + 4 + COOKIE_BYTES;
const EXTENDED_INFO_PADDING = 570;

/** The body of a Save Session Info PDU. */
export function cookieMessage({ id, secret }: Ticket): Buffer {
  return new Writer()
    .u32le(INFOTYPE_LOGON_EXTENDED_INFO)
    .u16le(EXTENDED_INFO_BYTES)
    .u32le(LOGON_EX_AUTORECONNECTCOOKIE)
    .u32le(COOKIE_BYTES) // cbFieldData
    .u32le(COOKIE_BYTES)
    .u32le(COOKIE_VERSION)
    .u32le(id)
    .bytes(secret)
    .zeros(EXTENDED_INFO_PADDING)
    .finish();
}

/** 2.2.4.3. */
export function parseCookie(cookie: Reader, clientRandom: Buffer): Credentials {
  const id = cookie.skip(4 + 4).u32le(); // After cbLen and Version.
  const verifier = cookie.rest();
  return { kind: 'ticket', id, matches: (secret) => sameSecret(verifier, hmacMd5(secret, clientRandom)) };
}
