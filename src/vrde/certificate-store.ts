import { existsSync, statSync } from 'node:fs';
import { type CertificateFiles, ExpiredCertificate, hasExpired, loadIdentity } from '../auth/certificate-files.js';
import { generateCertificate } from '../auth/certificate.js';
import { TaskQueue } from '../base/async.js';
import { messageOf, UserError } from '../base/errors.js';
import { writeFileAtomically } from '../base/files.js';
import type { Log } from '../base/log.js';
import type { MachinePaths } from '../machine/paths.js';
import type { TlsIdentity } from '../wire/socket-stream.js';
import { CERTIFICATE_PROPERTIES } from './properties.js';

function versionOf(path: string | undefined): string {
  try {
    const { ino, ctimeMs, size } = statSync(path ?? '');
    return [path, ino, ctimeMs, size].join();
  } catch {
    return path ?? '';
  }
}

/** A machine's TLS certificate: the one that its properties name, or else one generated on first use. */
export class CertificateStore {
  readonly #queue = new TaskQueue();
  #loaded: TlsIdentity | undefined;
  /** Of the files when they were last read, whether that worked or not. */
  #version = '';

  constructor(
    private readonly paths: MachinePaths,
    private readonly property: (name: string) => string | undefined,
    private readonly log: Log,
  ) {}

  /** None until an extension has asked for a certificate. */
  async fingerprint(): Promise<string | undefined> {
    return this.#loaded && (await this.current()).certificate.fingerprint256;
  }

  /** Reads the files, and fails if anything is wrong with them. */
  load(): Promise<TlsIdentity> {
    return this.#queue.run(() => this.#load());
  }

  /** Follows renewed files. Renewal writes two, so a pair that is wrong leaves the last good one in use. */
  current(): Promise<TlsIdentity> {
    return this.#queue.run(async () => {
      const loaded = this.#loaded;
      if (!loaded) return this.#load();
      try {
        return this.#version === this.#versionOf(this.#files(), loaded) ? loaded : await this.#load();
      } catch (error) {
        this.log.error({ reason: messageOf(error) }, 'keeping the old certificate');
        return loaded;
      }
    });
  }

  #versionOf({ certificate, privateKey, authority }: CertificateFiles, loaded: TlsIdentity | undefined): string {
    return [...[certificate, privateKey, authority].map(versionOf), loaded && hasExpired(loaded.certificate)].join();
  }

  #files(): CertificateFiles {
    const certificate = this.property(CERTIFICATE_PROPERTIES.certificate);
    const privateKey = this.property(CERTIFICATE_PROPERTIES.privateKey);
    // Properties are set one at a time, so on a running machine half a pair is a step on the way.
    if (certificate !== undefined && privateKey !== undefined) {
      return { certificate, privateKey, authority: this.property(CERTIFICATE_PROPERTIES.authority) };
    }
    if ((certificate ?? privateKey) !== undefined && !this.#loaded) {
      throw new UserError(
        `set both ${CERTIFICATE_PROPERTIES.certificate} and ${CERTIFICATE_PROPERTIES.privateKey}, or neither`,
      );
    }
    return { certificate: this.paths.certificate, privateKey: this.paths.privateKey };
  }

  async #load(): Promise<TlsIdentity> {
    const files = this.#files();
    const isOurs = files.certificate === this.paths.certificate && files.privateKey === this.paths.privateKey;
    if (isOurs && !(existsSync(files.certificate) && existsSync(files.privateKey))) await this.#generate();
    try {
      return (this.#loaded = loadIdentity(files));
    } catch (error) {
      if (!(isOurs && error instanceof ExpiredCertificate)) throw error;
      await this.#generate();
      return (this.#loaded = loadIdentity(files));
    } finally {
      this.#version = this.#versionOf(files, this.#loaded);
    }
  }

  async #generate(): Promise<void> {
    const { certificate, privateKey } = await generateCertificate();
    writeFileAtomically(this.paths.privateKey, privateKey);
    writeFileAtomically(this.paths.certificate, certificate);
  }
}
