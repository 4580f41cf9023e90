/**
 * Connections between runners: TLS 1.3 with a pre-shared key and a key exchange (RFC 8446, 2.2), so no certificate is
 * needed. The first has a key that is no secret, and the password is proved within it. Each later one has a random key
 * that was sent through the first.
 */
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { connect, createServer, type TLSSocket } from 'node:tls';
import * as v from 'valibot';
import { ignore, withDeadline } from '../base/async.js';
import { Lobby } from '../vrde/lobby.js';
import { bytes } from './peer.js';

const TLS_OPTIONS = { minVersion: 'TLSv1.3', ciphers: 'TLS_AES_128_GCM_SHA256' } as const;
const HANDSHAKE_MS = 10_000;
const KEY_BYTES = 32;
const FRONT_DOOR_NAME = 'headbox teleport 1';
/** Connections in their handshake, and again those that have yet to prove the password. */
export const MAX_STRANGERS = { total: 128, perOrigin: 64 };

export const doorSchema = v.object({
  name: v.pipe(v.string(), v.maxLength(KEY_BYTES)),
  key: v.pipe(
    bytes,
    v.check(({ length }) => length === KEY_BYTES),
  ),
});

export type Door = v.InferOutput<typeof doorSchema>;

export const FRONT_DOOR: Door = { name: FRONT_DOOR_NAME, key: createHash('sha256').update(FRONT_DOOR_NAME).digest() };

/** The same at both ends of a connection, unless someone is in between (RFC 9266). */
export function channelBinding(socket: TLSSocket): Buffer {
  return socket.exportKeyingMaterial(KEY_BYTES, 'EXPORTER-Channel-Binding', Buffer.alloc(0));
}

export async function knock(host: string, port: number, { name, key }: Door): Promise<TLSSocket> {
  const pskCallback = (): { identity: string; psk: Buffer } => ({ identity: name, psk: key });
  const socket = connect({ host, port, ...TLS_OPTIONS, pskCallback, checkServerIdentity: ignore });
  socket.setNoDelay().on('error', ignore);
  try {
    await withDeadline(once(socket, 'secureConnect'), HANDSHAKE_MS, () => new Error('it does not answer'));
    // A server with a certificate could have passed over the key.
    if (!socket.isSessionReused()) throw new Error('it is no teleporter');
    return socket;
  } catch (error) {
    socket.destroy();
    throw error;
  }
}

/** Passes bytes both ways. When one side has closed, the other sends what it still has, and closes too. */
export function splice(a: Duplex, b: Duplex): void {
  for (const [from, to] of [
    [a, b],
    [b, a],
  ] as const) {
    from.pipe(to);
    from.once('close', () => to.resume().end());
  }
}

function endsOf({ remoteAddress, remotePort, localAddress }: Socket): string {
  return [remoteAddress, remotePort, localAddress].join();
}

/** The target's side. */
export class Doors {
  readonly #open = new Map<string, { readonly key: Buffer; enter(socket: TLSSocket): void }>();
  readonly #named = new WeakMap<TLSSocket, string>();
  readonly #lobby = new Lobby(MAX_STRANGERS);
  /** What takes each connection out of the lobby. Node does not tell which socket lies under a TLS socket. */
  readonly #handshakes = new Map<string, () => void>();
  readonly #server = createServer({
    ...TLS_OPTIONS,
    handshakeTimeout: HANDSHAKE_MS,
    pskCallback: (socket, name) => {
      this.#named.set(socket, name);
      return this.#open.get(name)?.key ?? null;
    },
  });

  constructor(onFrontDoor: (socket: TLSSocket) => void) {
    this.#open.set(FRONT_DOOR.name, { key: FRONT_DOOR.key, enter: onFrontDoor });
    this.#server.on('tlsClientError', (_, socket) => socket.destroy());
    this.#server.on('secureConnection', (socket) => {
      this.#handshakes.get(endsOf(socket))?.();
      const name = this.#named.get(socket.on('error', ignore)) ?? '';
      const door = this.#open.get(name);
      if (name !== FRONT_DOOR.name) this.#open.delete(name);
      if (door) door.enter(socket);
      else socket.destroy();
    });
  }

  accept(socket: Socket): void {
    const [ends, stranger] = [endsOf(socket), { address: socket.remoteAddress ?? '', evict: () => socket.destroy() }];
    const leave = (): void => {
      this.#lobby.leave(stranger);
      this.#handshakes.delete(ends);
    };
    this.#handshakes.set(ends, leave);
    this.#lobby.enter(stranger);
    socket.once('close', leave).on('error', ignore);
    this.#server.emit('connection', socket);
  }

  /** For one connection. */
  open(enter: (socket: TLSSocket) => void): Door {
    const door = { name: randomBytes(KEY_BYTES / 2).toString('hex'), key: randomBytes(KEY_BYTES) };
    this.#open.set(door.name, { key: door.key, enter });
    return door;
  }

  shutAllButFront(): void {
    for (const name of this.#open.keys()) if (name !== FRONT_DOOR.name) this.#open.delete(name);
  }
}
