/** Reads a certificate and its key, and says exactly what is wrong with them. */
import { constants, createPrivateKey, X509Certificate } from 'node:crypto';
import { createSecureContext, type SecureContext } from 'node:tls';
import { messageOf, UserError } from '../base/errors.js';
import { readTextIfPresent } from '../base/files.js';
import type { TlsVersion } from '../wire/byte-stream.js';
import type { TlsIdentity } from '../wire/socket-stream.js';

export interface CertificateFiles {
  readonly certificate: string;
  readonly privateKey: string;
  /** Sent along, for clients that know only the root above it. */
  readonly authority?: string;
}

export class ExpiredCertificate extends UserError {}

function readPem<Parsed>(what: string, path: string, parse: (pem: string) => Parsed): [pem: string, parsed: Parsed] {
  let pem: string | undefined;
  try {
    pem = readTextIfPresent(path);
  } catch (error) {
    throw new UserError(`the ${what} '${path}' cannot be read as PEM text (${messageOf(error)})`);
  }
  if (pem === undefined) throw new UserError(`the ${what} '${path}' does not exist`);
  if (what === 'private key' && pem.includes('ENCRYPTED')) {
    throw new UserError(`the ${what} '${path}' has a passphrase; store it without one, using 'openssl pkey'`);
  }
  try {
    return [pem, parse(pem)];
  } catch {
    throw new UserError(`'${path}' holds no ${what} in PEM form`);
  }
}

export function hasExpired(certificate: X509Certificate): boolean {
  return Date.parse(certificate.validTo) < Date.now();
}

export function loadIdentity(files: CertificateFiles): TlsIdentity {
  const parseCertificate = (pem: string): X509Certificate => new X509Certificate(pem);
  const [cert, certificate] = readPem('certificate', files.certificate, parseCertificate);
  const [key, privateKey] = readPem('private key', files.privateKey, createPrivateKey);
  const [authority] =
    files.authority === undefined ? [''] : readPem('CA certificate', files.authority, parseCertificate);
  if (!certificate.checkPrivateKey(privateKey)) {
    throw new UserError(
      `the private key '${files.privateKey}' does not belong to the certificate '${files.certificate}'`,
    );
  }
  if (hasExpired(certificate)) {
    throw new ExpiredCertificate(`the certificate '${files.certificate}' expired on ${certificate.validTo}; renew it`);
  }
  try {
    const limits = { minVersion: 'TLSv1.2', secureOptions: constants.SSL_OP_NO_RENEGOTIATION } as const;
    const upTo = (maxVersion: TlsVersion): SecureContext =>
      createSecureContext({ cert: `${cert}\n${authority}`, key, maxVersion, ...limits });
    return { certificate, contexts: { 'TLSv1.2': upTo('TLSv1.2'), 'TLSv1.3': upTo('TLSv1.3') } };
  } catch (error) {
    throw new UserError(`the certificate '${files.certificate}' is unfit for TLS (${messageOf(error)})`);
  }
}
