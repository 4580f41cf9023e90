import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';

/** A server on loopback that hands each connection to `join`, together with a new one to `target`. */
export class Relay {
  readonly #server;
  readonly #sockets = new Set<Socket>();
  port = 0;

  private constructor(target: number, join: (client: Socket, server: Socket) => void, localAddress?: string) {
    this.#server = createServer({ noDelay: true }, (client) => {
      const server = connect({ port: target, host: '127.0.0.1', noDelay: true, localAddress });
      for (const socket of [client, server]) this.#sockets.add(socket.on('error', () => {}));
      client.on('close', () => server.end());
      server.on('close', () => client.end());
      join(client, server);
    });
  }

  /** @param from the loopback address that the server sees */
  static async start(
    target: number,
    join = (client: Socket, server: Socket) => void client.pipe(server).pipe(client),
    from?: string,
  ) {
    const relay = new Relay(target, join, from);
    await once(relay.#server.listen(0, '127.0.0.1'), 'listening');
    relay.port = (relay.#server.address() as { port: number }).port;
    return relay;
  }

  /** Breaks every connection, as a network that fails would. */
  cut() {
    for (const socket of this.#sockets) socket.destroy();
    this.#sockets.clear();
  }

  async remove() {
    this.#server.close();
    this.cut();
  }
}

/** Makes a real VNC client speak an older version, by changing the server's greeting. */
export function asRfbVersion(minor: 3 | 7) {
  return (client: Socket, server: Socket) => {
    server.once('data', () => {
      client.write(`RFB 003.00${minor}\n`);
      client.pipe(server).pipe(client);
    });
  };
}
