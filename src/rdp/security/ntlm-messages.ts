/** NTLM's three messages (MS-NLMP 2.2). */
import { ProtocolError, Reader } from '../../wire/reader.js';
import { Writer } from '../../wire/writer.js';

const SIGNATURE = [...Buffer.from('NTLMSSP\0')];
const MessageType = { negotiate: 1, challenge: 2, authenticate: 3 } as const;

/** 2.2.2.5. */
export const Flag = {
  unicode: 0x00000001,
  requestTarget: 0x00000004,
  sign: 0x00000010,
  seal: 0x00000020,
  ntlm: 0x00000200,
  alwaysSign: 0x00008000,
  targetIsServer: 0x00020000,
  extendedSessionSecurity: 0x00080000,
  targetInfo: 0x00800000,
  version: 0x02000000,
  key128: 0x20000000,
  keyExchange: 0x40000000,
} as const;
const REQUIRED_FLAGS = Flag.unicode | Flag.extendedSessionSecurity | Flag.key128;
const ECHOED_FLAGS = Flag.sign | Flag.seal | Flag.alwaysSign | Flag.version | Flag.keyExchange;
const OWN_FLAGS = Flag.requestTarget | Flag.ntlm | Flag.targetIsServer | Flag.targetInfo;

/** 2.2.2.1. */
const Av = { end: 0, computerName: 1, domainName: 2, dnsComputerName: 3, dnsDomainName: 4, flags: 6, timestamp: 7 };
const AV_FLAG_HAS_MIC = 0x2;

const SERVER_NAME = Buffer.from('HEADBOX', 'utf16le');
/** 2.2.2.10: version 10.0, no build number, revision 15 of NTLM. */
const VERSION = [10, 0, 0, 0, 0, 0, 0, 15];
const CHALLENGE_HEADER_BYTES = 56;
const FILETIME_OF_UNIX_EPOCH = 116_444_736_000_000_000n;
const FILETIME_TICKS_PER_MS = 10_000n;

export const PROOF_BYTES = 16;
export const MIC = { offset: 72, bytes: 16 } as const;
/** 2.2.2.7: what comes before the client's attributes. */
const CLIENT_CHALLENGE_HEADER_BYTES = 28;

function open(message: Buffer, type: number): Reader {
  const reader = new Reader(message, 'an NTLM message');
  if (!reader.bytes(SIGNATURE.length).equals(Buffer.from(SIGNATURE))) {
    throw new ProtocolError('the client asks for Kerberos or SPNEGO, and only plain NTLM is supported');
  }
  if (reader.u32le() !== type) throw new ProtocolError('an NTLM message came out of turn');
  return reader;
}

/** Gives the flags that the server answers with. */
export function parseNegotiate(message: Buffer): number {
  const offered = open(message, MessageType.negotiate).u32le();
  if ((offered & REQUIRED_FLAGS) !== REQUIRED_FLAGS) throw new ProtocolError("the client's NTLM is too weak");
  return REQUIRED_FLAGS | OWN_FLAGS | (offered & ECHOED_FLAGS);
}

/** The timestamp is what makes clients add a MIC (3.1.5.1.2). */
export function challengeMessage(flags: number, serverChallenge: Buffer, nowMs: number): Buffer {
  const timestamp = Buffer.alloc(8);
  timestamp.writeBigUInt64LE(FILETIME_OF_UNIX_EPOCH + BigInt(nowMs) * FILETIME_TICKS_PER_MS);
  const info = new Writer();
  const add = (id: number, value: Buffer): Writer => info.u16le(id).u16le(value.length).bytes(value);
  for (const id of [Av.domainName, Av.computerName, Av.dnsDomainName, Av.dnsComputerName]) add(id, SERVER_NAME);
  add(Av.timestamp, timestamp);
  add(Av.end, Buffer.alloc(0));

  const pointer = (length: number, offset: number): Buffer =>
    new Writer().u16le(length).u16le(length).u32le(offset).finish();
  return new Writer()
    .bytes(SIGNATURE)
    .u32le(MessageType.challenge)
    .bytes(pointer(SERVER_NAME.length, CHALLENGE_HEADER_BYTES))
    .u32le(flags)
    .bytes(serverChallenge)
    .zeros(8) // Reserved
    .bytes(pointer(info.length, CHALLENGE_HEADER_BYTES + SERVER_NAME.length))
    .bytes(VERSION)
    .bytes(SERVER_NAME)
    .bytes(info.finish())
    .finish();
}

export interface Authenticate {
  readonly user: string;
  readonly domain: string;
  /** NTProofStr, and the client's challenge that it covers. */
  readonly proof: Buffer;
  readonly clientChallenge: Buffer;
  /** Said within the client's challenge, so nobody on the way can take the MIC out. */
  readonly hasMic: boolean;
  readonly encryptedSessionKey: Buffer;
}

function announcesMic(clientChallenge: Buffer): boolean {
  const reader = new Reader(clientChallenge, 'the NTLMv2 response').skip(CLIENT_CHALLENGE_HEADER_BYTES);
  for (let id = reader.u16le(); id !== Av.end; id = reader.u16le()) {
    const value = reader.section(reader.u16le(), 'an NTLM attribute');
    if (id === Av.flags) return (value.u32le() & AV_FLAG_HAS_MIC) !== 0;
  }
  return false;
}

export function parseAuthenticate(message: Buffer): Authenticate {
  const reader = open(message, MessageType.authenticate);
  const nextField = (): Buffer => {
    const length = reader.u16le();
    return new Reader(message, 'an NTLM message').skip(reader.skip(2).u32le()).bytes(length);
  };
  nextField(); // The LM response, which is never accepted.
  const [response, domain, user] = [nextField(), nextField(), nextField()];
  nextField(); // The workstation.
  if (response.length < PROOF_BYTES + CLIENT_CHALLENGE_HEADER_BYTES) {
    throw new ProtocolError('the client sent no NTLMv2 response; anonymous logins and NTLMv1 are refused');
  }
  const clientChallenge = response.subarray(PROOF_BYTES);
  return {
    user: user.toString('utf16le'),
    domain: domain.toString('utf16le'),
    proof: response.subarray(0, PROOF_BYTES),
    clientChallenge,
    hasMic: announcesMic(clientChallenge),
    encryptedSessionKey: nextField(),
  };
}
