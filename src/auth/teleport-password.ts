/**
 * The teleporter's password, proved both ways as in SCRAM (RFC 5802, section 3) with scrypt for the slow hash. What the
 * target stores cannot be used to log in, and a proof fits only the TLS connection that it was made for.
 */
import { createHash, createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { deriveKey } from './scrypt.js';
import type { Verifier } from './user-schema.js';

/** Part of the protocol and never negotiated, so that a false target cannot ask for a cheap hash. */
const COST = { N: 2 ** 14, r: 8, p: 2 };
const SALT_BYTES = 16;

function hmac(key: Buffer, message: Buffer | string): Buffer {
  return createHmac('sha256', key).update(message).digest();
}

function sha256(bytes: Buffer): Buffer {
  return createHash('sha256').update(bytes).digest();
}

function xor(a: Buffer, b: Buffer): Buffer {
  return Buffer.from(a.map((byte, index) => byte ^ (b[index] ?? 0)));
}

async function keysOf(password: string, salt: string): Promise<{ clientKey: Buffer; serverKey: Buffer }> {
  const salted = await deriveKey(password.normalize('NFC'), { ...COST, salt });
  return { clientKey: hmac(salted, 'Client Key'), serverKey: hmac(salted, 'Server Key') };
}

export async function createVerifier(password: string): Promise<Verifier> {
  const salt = randomBytes(SALT_BYTES).toString('hex');
  const { clientKey, serverKey } = await keysOf(password, salt);
  return { salt, storedKey: sha256(clientKey).toString('hex'), serverKey: serverKey.toString('hex') };
}

/** The source's proof, and the answer that only a target which knows the password can give. */
export async function prove(password: string, salt: string, binding: Buffer): Promise<[proof: Buffer, answer: Buffer]> {
  const { clientKey, serverKey } = await keysOf(password, salt);
  return [xor(clientKey, hmac(sha256(clientKey), binding)), hmac(serverKey, binding)];
}

/** Gives the answer to a proof that is right. */
export function answerProof(verifier: Verifier, proof: Buffer, binding: Buffer): Buffer | undefined {
  const storedKey = Buffer.from(verifier.storedKey, 'hex');
  const isRight = timingSafeEqual(sha256(xor(hmac(storedKey, binding), proof)), storedKey);
  return isRight ? hmac(Buffer.from(verifier.serverKey, 'hex'), binding) : undefined;
}
