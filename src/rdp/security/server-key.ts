/** The RSA key of Standard RDP Security, and its proprietary certificate (MS-RDPBCGR 2.2.1.4.3.1.1 and 5.3.3.1). */
import { constants, generateKeyPair, type KeyObject, privateDecrypt } from 'node:crypto';
import { promisify } from 'node:util';
import { ProtocolError } from '../../wire/reader.js';
import { Writer } from '../../wire/writer.js';
import { digest } from './primitives.js';

const MODULUS_BYTES = 256;
const PUBLIC_EXPONENT = 0x10001;
/** Follows every large number on the wire. */
const PADDING_BYTES = 8;

const CERT_CHAIN_VERSION_1 = 1;
const SIGNATURE_ALG_RSA = 1;
const KEY_EXCHANGE_ALG_RSA = 1;
const BB_RSA_KEY_BLOB = 6;
const BB_RSA_SIGNATURE_BLOB = 8;
const SIGNATURE_BYTES = 64;

/** The specification publishes this key, so the signature proves nothing; clients check it all the same. */
const TERMINAL_SERVICES_KEY = {
  modulus:
    '3d3a5ebd72433ec94dbbc11e4aba5fcb3e882087eff5c1e2d7b76b9af2524595' +
    'ce63656b583afeef7ce7bffe3df65c7d6c5e06091af561bb2093095f056dea87',
  exponent:
    '87a71932da11875558001616256568f8243ee6fae9674994cf92cc3399e80860' +
    '179a129f24ddb12499c73ab80a7b0ddd350779170b519bb3c7100113e73ff35f',
};

function fromLittleEndian(bytes: Buffer): bigint {
  return BigInt(`0x${Buffer.from(bytes).reverse().toString('hex')}`);
}

function sign(signed: Buffer): Buffer {
  const padded = Buffer.alloc(SIGNATURE_BYTES - 1, 0xff);
  padded[digest('md5', signed).copy(padded)] = 0;
  padded[padded.length - 1] = 1;

  const modulus = fromLittleEndian(Buffer.from(TERMINAL_SERVICES_KEY.modulus, 'hex'));
  const exponent = fromLittleEndian(Buffer.from(TERMINAL_SERVICES_KEY.exponent, 'hex'));
  const base = fromLittleEndian(padded);
  let power = 1n;
  for (const bit of exponent.toString(2)) power = (power * power * (bit === '1' ? base : 1n)) % modulus;
  return Buffer.from(power.toString(16).padStart(2 * SIGNATURE_BYTES, '0'), 'hex').reverse();
}

function certificateOf(publicKey: KeyObject): Buffer {
  const key = new Writer()
    .bytes(Buffer.from('RSA1'))
    .u32le(MODULUS_BYTES + PADDING_BYTES)
    .u32le(8 * MODULUS_BYTES)
    .u32le(MODULUS_BYTES - 1) // The most that it can encrypt.
    .u32le(PUBLIC_EXPONENT)
    .bytes(Buffer.from(publicKey.export({ format: 'jwk' }).n ?? '', 'base64url').reverse())
    .zeros(PADDING_BYTES);
  const certificate = new Writer().u32le(CERT_CHAIN_VERSION_1).u32le(SIGNATURE_ALG_RSA).u32le(KEY_EXCHANGE_ALG_RSA);
  const signature = sign(certificate.u16le(BB_RSA_KEY_BLOB).u16le(key.length).bytes(key.finish()).finish());
  certificate.u16le(BB_RSA_SIGNATURE_BLOB).u16le(SIGNATURE_BYTES + PADDING_BYTES);
  return certificate.bytes(signature).zeros(PADDING_BYTES).finish();
}

export interface ServerKey {
  readonly certificate: Buffer;
  /** Takes and gives little-endian numbers. */
  decrypt(encrypted: Buffer): Buffer;
}

async function generateKey(): Promise<ServerKey> {
  const options = { modulusLength: 8 * MODULUS_BYTES, publicExponent: PUBLIC_EXPONENT };
  const { publicKey, privateKey } = await promisify(generateKeyPair)('rsa', options);
  return {
    certificate: certificateOf(publicKey),
    decrypt(encrypted) {
      try {
        const number = Buffer.from(encrypted.subarray(0, MODULUS_BYTES)).reverse();
        return privateDecrypt({ key: privateKey, padding: constants.RSA_NO_PADDING }, number).reverse();
      } catch {
        throw new ProtocolError("the client's random is not encrypted with the server's key");
      }
    },
  };
}

let key: Promise<ServerKey> | undefined;

/** One for the life of the process. No client can verify it, so there is nothing to gain from keeping it. */
export function serverKey(): Promise<ServerKey> {
  return (key ??= generateKey());
}
