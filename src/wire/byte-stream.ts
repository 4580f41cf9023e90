import type { X509Certificate } from 'node:crypto';

/** The peer has gone. This ends a connection's code by the same way as any other error, but is no fault. */
export class StreamClosed extends Error {
  constructor() {
    super('the connection was closed');
  }
}

export type TlsVersion = 'TLSv1.2' | 'TLSv1.3';

/** All that protocol code knows of the network, so that it can be run on bytes in memory. */
export interface ByteStream {
  /** The next `length` bytes. One read at a time; the caller has checked `length` against a limit. */
  read(length: number): Promise<Buffer>;
  write(bytes: Buffer): void;
  /** Settles when everything written has been handed to the link. */
  flushed(): Promise<void>;
  /** Sends `last` in the clear, then runs the server's side of a TLS handshake with the certificate given back. */
  startTls(last: Buffer, highest?: TlsVersion): Promise<X509Certificate>;
  /** Sends what was written, then closes. Reads fail from now on. */
  end(): void;
}

const DISCARD_STEP = 64 * 1024;

/** Passes over bytes without ever holding them all. */
export async function discard(stream: ByteStream, length: number): Promise<void> {
  for (let left = length; 0 < left; left -= DISCARD_STEP) await stream.read(Math.min(left, DISCARD_STEP));
}
