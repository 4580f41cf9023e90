/** CredSSP's messages (MS-CSSP 2.2.1). */
import { ber, berInteger, explicitTag, readBer, readBerFrom, readExplicitFields, Tag } from '../../wire/asn1.js';
import type { ByteStream } from '../../wire/byte-stream.js';
import { ProtocolError, Reader } from '../../wire/reader.js';
import type { Login } from '../connect/client-info.js';
import { terminatedText } from '../text.js';

/** An NTLM message takes under 1 kB, and a sealed public key as much. */
const MAX_REQUEST_BYTES = 16 * 1024;
const Field = { version: 0, tokens: 1, authInfo: 2, pubKeyAuth: 3, errorCode: 4, clientNonce: 5 } as const;
const PASSWORD_CREDENTIALS = 1;

export interface TsRequest {
  readonly version: number;
  readonly token?: Buffer;
  readonly authInfo?: Buffer;
  readonly pubKeyAuth?: Buffer;
  readonly errorCode?: number;
  readonly clientNonce?: Buffer;
}

function octets(field: Reader | undefined): Buffer | undefined {
  return field && readBer(field, Tag.octetString, 'a CredSSP field').rest();
}

function smallInteger(field: Reader | undefined): number {
  if (!field) throw new ProtocolError('a CredSSP message lacks its first field');
  return readBer(field, Tag.integer, 'a CredSSP field').u8();
}

function fieldsOf(reader: Reader): Map<number, Reader> {
  return readExplicitFields(readBer(reader, Tag.sequence, 'a CredSSP structure'));
}

export async function readRequest(stream: ByteStream): Promise<TsRequest> {
  const fields = readExplicitFields(await readBerFrom(stream, Tag.sequence, MAX_REQUEST_BYTES, 'a CredSSP message'));
  const tokens = fields.get(Field.tokens);
  return {
    version: smallInteger(fields.get(Field.version)),
    token: tokens && octets(fieldsOf(readBer(tokens, Tag.sequence, 'the CredSSP tokens')).get(0)),
    authInfo: octets(fields.get(Field.authInfo)),
    pubKeyAuth: octets(fields.get(Field.pubKeyAuth)),
    clientNonce: octets(fields.get(Field.clientNonce)),
  };
}

export function encodeRequest({ version, token, pubKeyAuth, errorCode }: TsRequest): Buffer {
  const fields = [ber(explicitTag(Field.version), berInteger(version))];
  if (token) {
    const item = ber(Tag.sequence, ber(explicitTag(0), ber(Tag.octetString, token)));
    fields.push(ber(explicitTag(Field.tokens), ber(Tag.sequence, item)));
  }
  if (pubKeyAuth) fields.push(ber(explicitTag(Field.pubKeyAuth), ber(Tag.octetString, pubKeyAuth)));
  if (errorCode !== undefined) fields.push(ber(explicitTag(Field.errorCode), berInteger(errorCode)));
  return ber(Tag.sequence, ...fields);
}

/** 2.2.1.2. */
export function parseCredentials(bytes: Buffer): Login {
  const outer = fieldsOf(new Reader(bytes, 'the credentials'));
  const inner = smallInteger(outer.get(0)) === PASSWORD_CREDENTIALS && octets(outer.get(1));
  if (!inner)
    throw new ProtocolError('the client sent no password; smart cards and Credential Guard are not supported');
  const fields = fieldsOf(new Reader(inner, 'the credentials'));
  // After a redirection, FreeRDP 3.15 leaves the terminator on the password.
  const [domain = '', user = '', password = ''] = [0, 1, 2].map((index) =>
    terminatedText(octets(fields.get(index)) ?? Buffer.alloc(0), 'utf16le'),
  );
  return { domain, user, password };
}
