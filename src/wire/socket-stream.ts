import type { X509Certificate } from 'node:crypto';
import type { Duplex } from 'node:stream';
import { type SecureContext, TLSSocket } from 'node:tls';
import { type Deferred, deferred } from '../base/async.js';
import { type ByteStream, StreamClosed, type TlsVersion } from './byte-stream.js';
import { ProtocolError } from './reader.js';

/** Replies to a peer that asks and never reads stop here. One picture, which waits for `flushed`, comes on top. */
const MAX_UNSENT_BYTES = 16 * 1024 * 1024;

/** The first byte that a TLS client sends (RFC 8446, 5.1). */
const TLS_HANDSHAKE_RECORD = 22;

export interface TlsIdentity {
  /** By the highest version that each allows. */
  readonly contexts: Readonly<Record<TlsVersion, SecureContext>>;
  readonly certificate: X509Certificate;
}

/** The thin layer that owns a viewer's socket. It reads only on demand, so an unread peer is held back by TCP. */
export class SocketStream implements ByteStream {
  #socket: Duplex;
  #received: Buffer = Buffer.alloc(0);
  #failure: Error | undefined;
  #wake: Deferred<undefined> | undefined;
  #lastWrite: Promise<undefined> | undefined;
  #largestWrite = 0;

  /** @param identity is asked at each handshake, so that a renewed certificate takes effect */
  constructor(
    readonly accepted: Duplex,
    private readonly identity: () => Promise<TlsIdentity> = () => Promise.reject(new Error('this stream has no TLS')),
  ) {
    this.#socket = accepted;
    this.#watch(accepted);
  }

  async read(length: number): Promise<Buffer> {
    if (this.#failure) throw this.#failure;
    if (this.#received.length < length) await this.#receive(length);
    const bytes = this.#received.subarray(0, length);
    this.#received = this.#received.subarray(length);
    return bytes;
  }

  write(bytes: Buffer): void {
    if (this.#failure) return;
    this.#largestWrite = Math.max(this.#largestWrite, bytes.length);
    if (MAX_UNSENT_BYTES + this.#largestWrite < this.#socket.writableLength) {
      this.#socket.destroy(new ProtocolError('the peer does not read what it asks for'));
      return;
    }
    this.#lastWrite = new Promise((resolve) => this.#socket.write(bytes, () => resolve(undefined)));
  }

  async flushed(): Promise<void> {
    await this.#lastWrite;
    if (this.#failure) throw this.#failure;
  }

  async startTls(last: Buffer, highest: TlsVersion = 'TLSv1.3'): Promise<X509Certificate> {
    const { contexts, certificate } = await this.identity();
    if (this.#failure) throw this.#failure;
    // Bytes sent ahead in the clear must never pass for protected ones.
    if (0 < this.#received.length) throw new ProtocolError('bytes arrived before the TLS handshake');
    if (0 < last.length) this.#socket.write(last);
    this.#socket.off('readable', this.#wakeReader);
    this.#socket = new TLSSocket(this.#socket, { isServer: true, secureContext: contexts[highest] });
    this.#watch(this.#socket);
    let isSecure = false as boolean;
    this.#socket.once('secure', () => {
      isSecure = true;
      this.#wakeReader();
    });
    while (!isSecure) await this.#nextEvent();
    return certificate;
  }

  /**
   * Gives the socket away, for a protocol that a library reads. It is within TLS if that is how the peer begins. Call
   * this first; after it, only `end` is of use.
   */
  async surrender(): Promise<Duplex> {
    await this.#receive(1);
    const first = this.#received;
    this.#received = Buffer.alloc(0);
    this.#socket.unshift(first);
    if (first[0] === TLS_HANDSHAKE_RECORD) await this.startTls(Buffer.alloc(0));
    return this.#socket.off('readable', this.#wakeReader);
  }

  end(): void {
    this.#fail(new StreamClosed());
    // Unread input would turn the close into a reset, which can overtake the last words.
    this.#socket.off('readable', this.#wakeReader).resume().end();
  }

  async #receive(length: number): Promise<void> {
    const chunks = [this.#received];
    for (let total = this.#received.length; total < length;) {
      const chunk = this.#socket.read() as Buffer | null;
      if (chunk) {
        total += chunk.length;
        chunks.push(chunk);
      } else {
        await this.#nextEvent();
      }
    }
    this.#received = Buffer.concat(chunks);
  }

  async #nextEvent(): Promise<void> {
    await (this.#wake = deferred()).promise;
    if (this.#failure) throw this.#failure;
  }

  #watch(socket: Duplex): void {
    socket.on('readable', this.#wakeReader);
    socket.on('error', (error) => this.#fail(error));
    socket.on('close', () => this.#fail(new StreamClosed()));
  }

  readonly #wakeReader = (): void => this.#wake?.resolve(undefined);

  #fail(error: Error): void {
    this.#failure ??= error;
    this.#wakeReader();
  }
}
