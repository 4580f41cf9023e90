import { Duplex } from 'node:stream';
import type { WebSocket } from 'ws';
import { deferred } from '../base/async.js';
import { Signal } from '../base/signal.js';
import { type ByteStream, StreamClosed } from '../wire/byte-stream.js';
import { SocketStream } from '../wire/socket-stream.js';
import type { Notice } from './messages.js';

/** RFC 6455, 7.4.1. */
const NORMAL_CLOSURE = 1000;

/** A WebSocket as a stream of its binary messages, with text messages on the side. */
export class Tunnel {
  readonly stream: ByteStream;
  /** A listener that throws fails the stream. */
  readonly texts = new Signal<string>();
  /** Rejects when the WebSocket has closed. */
  readonly failed: Promise<never>;
  readonly #bytes: Duplex;
  #isPonging = false;

  constructor(private readonly webSocket: WebSocket) {
    this.#bytes = new Duplex({
      read: () => webSocket.resume(),
      write: (chunk: Buffer, _encoding, done) => webSocket.send(chunk, done),
    });
    this.stream = new SocketStream(this.#bytes);
    const failure = deferred<never>();
    this.failed = failure.promise;
    this.#bytes.on('error', failure.reject).on('close', () => failure.reject(new StreamClosed()));
    webSocket.on('message', (data: Buffer, isBinary) => this.#receive(data, isBinary));
    webSocket.on('ping', (data) => this.#pong(data));
    webSocket.on('error', (error) => this.#bytes.destroy(error));
    webSocket.on('close', () => this.#bytes.destroy());
  }

  /** Settles when the link has taken it, or has failed. */
  tell(notice: Notice, attachment?: Buffer): Promise<void> {
    if (attachment) this.webSocket.send(JSON.stringify(notice));
    return new Promise((resolve) => this.webSocket.send(attachment ?? JSON.stringify(notice), () => resolve()));
  }

  close(): void {
    this.webSocket.close(NORMAL_CLOSURE);
    this.#bytes.destroy();
  }

  #receive(data: Buffer, isBinary: boolean): void {
    if (this.#bytes.destroyed) return;
    try {
      if (!isBinary) this.texts.fire(data.toString());
      else if (!this.#bytes.push(data)) this.webSocket.pause();
    } catch (error) {
      this.#bytes.destroy(error as Error);
    }
  }

  /** One at a time, or a peer that pings and never reads would fill the memory. */
  #pong(data: Buffer): void {
    if (this.#isPonging) return;
    this.#isPonging = true;
    this.webSocket.pong(data, false, () => (this.#isPonging = false));
  }
}
