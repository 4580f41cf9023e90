/** The Client Info PDU, after its security header (MS-RDPBCGR 2.2.1.11.1.1). */
import { atMost, type Reader } from '../../wire/reader.js';
import { terminatedText } from '../text.js';

const INFO_UNICODE = 0x00000010;
const MAX_FIELD_BYTES = 512;

export interface LogonInfo {
  readonly domain: string;
  readonly user: string;
  readonly password: string;
}

export function parseClientInfo(reader: Reader): LogonInfo {
  const isUnicode = (reader.skip(4).u32le() & INFO_UNICODE) !== 0; // After the code page.
  const terminatorBytes = isUnicode ? 2 : 1;
  const [domain = '', user = '', password = ''] = ['domain', 'user name', 'password', 'shell', 'working directory']
    .map((field) => atMost(MAX_FIELD_BYTES, reader.u16le(), `the length of the ${field}`))
    .map((length) => terminatedText(reader.bytes(length + terminatorBytes), isUnicode ? 'utf16le' : 'latin1'));
  return { domain, user, password };
}
