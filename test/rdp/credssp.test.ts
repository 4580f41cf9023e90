import { createHash, createHmac, X509Certificate } from 'node:crypto';
import { beforeAll, describe, expect, it } from 'vitest';
import { generateCertificate } from '../../src/auth/certificate.ts';
import { createUser } from '../../src/auth/user-store.ts';
import { rdp } from '../../src/rdp/index.ts';
import { parseAuthenticate } from '../../src/rdp/security/ntlm-messages.ts';
import { Sealer, verifyExchange } from '../../src/rdp/security/ntlm.ts';
import { ber, berInteger } from '../../src/wire/asn1.ts';
import { hex } from '../support/bytes.ts';
import { InMemory } from '../support/in-memory.ts';
import { NTLM } from './ntlm-example.ts';
import { clientInfo, connectionRequest, JOIN } from './script.ts';

const utf16 = (text: string) => Buffer.from(text, 'utf16le');
const hmac = (key: Buffer, ...parts: Buffer[]) => createHmac('md5', key).update(Buffer.concat(parts)).digest();
const field = (number: number, bytes: Buffer) => ber([0xa0 + number], ber([4], bytes));
const request = (version: number, ...fields: Buffer[]) => ber([0x30], ber([0xa0], berInteger(version)), ...fields);
const token = (bytes: Buffer) => ber([0xa1], ber([0x30], ber([0x30], field(0, bytes))));

let ntHash: Buffer;
let certificate: X509Certificate;
beforeAll(async () => {
  ntHash = Buffer.from((await createUser('User', 'Password', false)).ntHash, 'hex');
  certificate = new X509Certificate((await generateCertificate()).certificate);
});

describe("the specification's NTLMv2 example", () => {
  const exchange = { ...NTLM, answer: parseAuthenticate(NTLM.authenticate), messages: [] };

  it('gives its session key for the right password alone', () => {
    expect(verifyExchange(exchange, ntHash)).toEqual(NTLM.sessionKey);
    expect(verifyExchange(exchange, Buffer.alloc(16))).toBeUndefined();
  });

  it('gives its sealed message', () => {
    const sealer = () => new Sealer(NTLM.sessionKey, 'client-to-server', NTLM.flags);
    expect(sealer().seal(utf16('Plaintext'))).toEqual(NTLM.sealedPlaintext);
    expect(sealer().open(NTLM.sealedPlaintext)).toEqual(utf16('Plaintext'));
    expect(sealer().open(Buffer.concat([NTLM.sealedPlaintext, hex('00')]))).toBeUndefined();
  });
});

/** FreeRDP speaks only the newest version, and never errs; this client covers the rest. */
async function logIn(version: number, fault?: 'mic' | 'key') {
  const connection = { checkNtHash: async (_, matches) => matches(ntHash) };
  const server = new InMemory(rdp, { methods: ['password', 'nt-hash'], certificate, connection });
  await server.send(connectionRequest(3));
  const [flags, negotiate] = [0x20088231, hex('4e544c4d53535000 01000000 31820820 00*16')];
  const reply = await server.send(request(version, token(negotiate)));
  const challenge = reply.subarray(reply.indexOf('NTLMSSP'));

  const blob = hex('0101 00*14 aa*8 00000000 0600 0400 02000000 00*8');
  const responseKey = hmac(ntHash, utf16('USER'));
  const proof = hmac(responseKey, challenge.subarray(24, 32), blob);
  const header = hex('4e544c4d53535000 03000000 00*8 3c003c00 58000000 00*8 08000800 94000000 00*16 31820820 00*24');
  const authenticate = Buffer.concat([header, proof, blob, utf16('User')]);
  const sessionKey = hmac(responseKey, proof);
  hmac(sessionKey, negotiate, challenge, authenticate).copy(authenticate, 72, fault === 'mic' ? 1 : 0);

  const key = certificate.publicKey.export({ type: 'pkcs1', format: 'der' });
  if (fault === 'key') key[100] ^= 1;
  const nonce = hex('11*32');
  const hashed = (text: string) =>
    createHash('sha256').update(`CredSSP ${text} Binding Hash\0`).update(nonce).update(key).digest();
  const [ours, theirs] =
    version < 5
      ? [key, Buffer.concat([hex('31'), key.subarray(1)])]
      : [hashed('Client-To-Server'), hashed('Server-To-Client')];
  const outgoing = new Sealer(sessionKey, 'client-to-server', flags);
  const answer = await server.send(
    request(version, token(authenticate), field(3, outgoing.seal(ours)), field(5, nonce)),
  );
  const expected = request(
    Math.min(version, 6),
    field(3, new Sealer(sessionKey, 'server-to-client', flags).seal(theirs)),
  );

  const password = ber([0x30], field(0, utf16('')), field(1, utf16('User')), field(2, utf16('Password')));
  await server.send(request(version, field(2, outgoing.seal(request(1, field(1, password))))), ...JOIN, clientInfo());
  return { server, answer, expected };
}

it.each([2, 3, 4, 5, 6, 7])('binds the key and takes the password in version %i', async (version) => {
  const { server, answer, expected } = await logIn(version);
  expect(answer).toEqual(expected);
  expect(server.calls[0]).toEqual(['authenticate', 'password', 'User', 'Password']);
});

it('refuses a wrong MIC with STATUS_LOGON_FAILURE', async () => {
  const { server, answer } = await logIn(6, 'mic');
  expect([answer, server.calls]).toEqual([hex('300d a003020106 a406 0204 c000006d'), []]);
});

it.each([2, 6])('refuses a client of version %i that saw another TLS key', async (version) => {
  const { server } = await logIn(version, 'key');
  expect([(await server.outcome)!.message, server.calls]).toEqual([expect.stringMatching(/another TLS key/), []]);
});
