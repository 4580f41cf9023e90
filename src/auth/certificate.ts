import { KeyObject, webcrypto } from 'node:crypto';
import { hostname } from 'node:os';

const KEY_ALGORITHM = {
  name: 'RSASSA-PKCS1-v1_5',
  hash: 'SHA-256',
  modulusLength: 2048,
  publicExponent: new Uint8Array([1, 0, 1]),
};
const DAY_MS = 24 * 60 * 60 * 1000;
const VALID_DAYS = 3650;

export interface PemPair {
  readonly certificate: string;
  readonly privateKey: string;
}

/** A self-signed server certificate. It is RSA, since that is what every RDP client accepts. */
export async function generateCertificate(): Promise<PemPair> {
  // The library is large and needed once in a machine's life. It requires this polyfill to be loaded first.
  await import('reflect-metadata');
  const x509 = await import('@peculiar/x509');
  const keys = await webcrypto.subtle.generateKey(KEY_ALGORITHM, true, ['sign', 'verify']);
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    name: [{ CN: [hostname()] }],
    notBefore: new Date(Date.now() - DAY_MS), // The client's clock may be behind.
    notAfter: new Date(Date.now() + VALID_DAYS * DAY_MS),
    signingAlgorithm: KEY_ALGORITHM,
    keys,
    extensions: [
      new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
      new x509.SubjectAlternativeNameExtension([
        { type: 'dns', value: hostname() },
        { type: 'dns', value: 'localhost' },
        { type: 'ip', value: '127.0.0.1' },
        { type: 'ip', value: '::1' },
      ]),
    ],
  });
  return {
    certificate: `${certificate.toString('pem')}\n`,
    privateKey: KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' }).toString(),
  };
}
