/** Network Level Authentication: CredSSP, versions 2 to 6, around NTLMv2 (MS-CSSP 3.1.5). */
import { randomBytes, type X509Certificate } from 'node:crypto';
import type { Connection } from '../../vrde/contract.js';
import { readBer, Tag } from '../../wire/asn1.js';
import { ProtocolError, Reader } from '../../wire/reader.js';
import type { Login } from '../connect/client-info.js';
import { challengeMessage, parseAuthenticate, parseNegotiate } from './ntlm-messages.js';
import { type Exchange, Sealer, verifyExchange } from './ntlm.js';
import { digest, sameSecret } from './primitives.js';
import { encodeRequest, parseCredentials, readRequest } from './ts-request.js';

const Version = { oldest: 2, withErrorCodes: 3, withHashedBinding: 5, newest: 6 } as const;
const CHALLENGE_BYTES = 8;
const STATUS_LOGON_FAILURE = 0xc000006d | 0;

function required(field: Buffer | undefined, what: string): Buffer {
  if (!field) throw new ProtocolError(`the client's CredSSP message lacks ${what}`);
  return field;
}

/** The key alone, without its algorithm and the bit string's count of unused bits (RFC 5280, 4.1). */
function subjectPublicKey({ publicKey }: X509Certificate): Buffer {
  const what = 'the public key';
  const info = readBer(new Reader(publicKey.export({ type: 'spki', format: 'der' }), what), Tag.sequence, what);
  readBer(info, Tag.sequence, what);
  return readBer(info, Tag.bitString, what).skip(1).rest();
}

/** What each side seals to show that it sees the same TLS key as the other, and so nobody is in between. */
function bindings(version: number, publicKey: Buffer, nonce: Buffer | undefined): { client: Buffer; server: Buffer } {
  if (version < Version.withHashedBinding) {
    return { client: publicKey, server: Buffer.from(publicKey.map((byte, index) => (index === 0 ? byte + 1 : byte))) };
  }
  const hash = (direction: string): Buffer =>
    digest('sha256', `CredSSP ${direction} Binding Hash\0`, required(nonce, 'a nonce'), publicKey);
  return { client: hash('Client-To-Server'), server: hash('Server-To-Client') };
}

/** Gives the password that the client hands over once both sides have proved themselves. */
export async function runCredSsp(connection: Connection, certificate: X509Certificate): Promise<Login> {
  const { stream } = connection;
  const first = await readRequest(stream);
  const version = Math.min(first.version, Version.newest);
  if (version < Version.oldest) throw new ProtocolError(`CredSSP version ${version} is not supported`);
  const negotiate = required(first.token, 'a token');
  const [flags, serverChallenge] = [parseNegotiate(negotiate), randomBytes(CHALLENGE_BYTES)];
  const challenge = challengeMessage(flags, serverChallenge, Date.now());
  stream.write(encodeRequest({ version, token: challenge }));

  const second = await readRequest(stream);
  const authenticate = required(second.token, 'a token');
  const answer = parseAuthenticate(authenticate);
  const exchange: Exchange = { flags, serverChallenge, answer, messages: [negotiate, challenge, authenticate] };
  const binding = bindings(version, subjectPublicKey(certificate), second.clientNonce ?? first.clientNonce);
  const sealedBinding = required(second.pubKeyAuth, "the server's key");

  let session: { incoming: Sealer; outgoing: Sealer } | undefined;
  const isRight = await connection.checkNtHash(answer.user, (ntHash) => {
    const key = verifyExchange(exchange, ntHash);
    if (!key) return false;
    session = {
      incoming: new Sealer(key, 'client-to-server', flags),
      outgoing: new Sealer(key, 'server-to-client', flags),
    };
    if (sameSecret(session.incoming.open(sealedBinding) ?? Buffer.alloc(0), binding.client)) return true;
    throw new ProtocolError('the client saw another TLS key, so someone may be in between');
  });
  if (!isRight || !session) {
    if (Version.withErrorCodes <= version) stream.write(encodeRequest({ version, errorCode: STATUS_LOGON_FAILURE }));
    throw new ProtocolError('the login failed');
  }
  stream.write(encodeRequest({ version, pubKeyAuth: session.outgoing.seal(binding.server) }));

  const credentials = session.incoming.open(required((await readRequest(stream)).authInfo, 'credentials'));
  return parseCredentials(required(credentials, 'a right signature'));
}
