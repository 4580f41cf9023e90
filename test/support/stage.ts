import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';
import { createSecureContext } from 'node:tls';
import { generateCertificate } from '../../src/auth/certificate.ts';
import { boundsOf, createImage, type Image, type Size } from '../../src/codec/image.ts';
import { Framebuffer } from '../../src/display/framebuffer.ts';
import { REST_MS } from '../../src/display/video.ts';
import type { Extension } from '../../src/vrde/contract.ts';
import type { DisplaySource, Watcher } from '../../src/vrde/source.ts';
import { SocketStream } from '../../src/wire/socket-stream.ts';
import { apply, type Blit } from './films.ts';
import { InMemory } from './in-memory.ts';

const FRAME_MS = 33;
let identity: ReturnType<typeof generateCertificate> | undefined;

async function tlsIdentity() {
  const { certificate: cert, privateKey: key } = await (identity ??= generateCertificate());
  const context = createSecureContext({ cert, key });
  return { contexts: { 'TLSv1.2': context, 'TLSv1.3': context }, certificate: new X509Certificate(cert) };
}

/** A screen that a test draws on in place of a guest, with a clock of its own. It reports the whole screen each time. */
export class Stage implements DisplaySource {
  readonly cursor = 'default';
  /** What was drawn, kept apart from the framebuffer under test. */
  truth!: Image;
  readonly #watchers = new Set<Watcher>();
  readonly #servers: Server[] = [];
  readonly #sockets: Socket[] = [];
  #framebuffer!: Framebuffer;
  #now = 0;

  constructor(picture: Image) {
    this.replace(picture);
  }

  get screen() {
    return this.#framebuffer.image;
  }

  get revision() {
    return this.#framebuffer.revision;
  }

  get video() {
    return this.#framebuffer.video;
  }

  get bytesSent() {
    return this.#sockets.reduce((sum, socket) => sum + socket.bytesWritten, 0);
  }

  async watch(watcher: Watcher) {
    this.#watchers.add(watcher);
  }

  unwatch(watcher: Watcher) {
    this.#watchers.delete(watcher);
  }

  replace(image: Image) {
    const { width, height }: Size = image;
    this.truth = createImage(width, height);
    this.#framebuffer = new Framebuffer(width, height);
    this.draw({ ...boundsOf(image), image });
  }

  draw(...blits: Blit[]) {
    for (const blit of blits) apply(this.truth, blit);
    const patch = { rect: boundsOf(this.truth), pixels: this.truth.pixels, stride: this.truth.width };
    const changes = this.#framebuffer.paint(patch, (this.#now += FRAME_MS));
    for (const watcher of this.#watchers) watcher.record(changes);
    for (const watcher of this.#watchers) watcher.wake();
    return changes;
  }

  rest() {
    this.#framebuffer.review((this.#now += REST_MS));
    for (const watcher of this.#watchers) watcher.wake();
  }

  /** Gives the port. */
  async serve(extension: Extension, properties: Record<string, string> = {}) {
    const server = createServer({ noDelay: true }, (socket) => {
      this.#sockets.push(socket);
      const { outcome } = new InMemory(extension, {
        properties,
        display: this,
        stream: new SocketStream(socket, tlsIdentity),
      });
      outcome.then(() => socket.destroy());
    });
    this.#servers.push(server);
    await once(server.listen(0, '127.0.0.1'), 'listening');
    return (server.address() as { port: number }).port;
  }

  async remove() {
    for (const server of this.#servers) server.close();
    for (const socket of this.#sockets) socket.destroy();
  }
}
