import { X509Certificate } from 'node:crypto';
import { createSecureContext, type SecureContext } from 'node:tls';
import { generateCertificate } from '../auth/certificate.js';
import { TaskQueue } from '../base/async.js';
import { readTextIfPresent, writeFileAtomically } from '../base/files.js';
import type { MachinePaths } from '../machine/paths.js';
import type { ServerCertificate } from './contract.js';

export interface LoadedCertificate extends ServerCertificate {
  readonly context: SecureContext;
}

/** A machine's TLS certificate, generated on first use. */
export class CertificateStore {
  readonly #queue = new TaskQueue();
  #loaded: LoadedCertificate | undefined;

  constructor(private readonly paths: MachinePaths) {}

  current(): Promise<LoadedCertificate> {
    return this.#queue.run(async () => (this.#loaded ??= await this.#load()));
  }

  async #load(): Promise<LoadedCertificate> {
    let cert = readTextIfPresent(this.paths.certificate);
    let key = readTextIfPresent(this.paths.privateKey);
    if (cert === undefined || key === undefined) {
      ({ certificate: cert, privateKey: key } = await generateCertificate());
      writeFileAtomically(this.paths.privateKey, key);
      writeFileAtomically(this.paths.certificate, cert);
    }
    return {
      fingerprint: new X509Certificate(cert).fingerprint256,
      context: createSecureContext({ cert, key, minVersion: 'TLSv1.2' }),
    };
  }
}
