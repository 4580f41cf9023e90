import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { BlockList, createServer, isIPv6, type Server, type Socket } from 'node:net';
import { hasCode, messageOf, UserError } from '../base/errors.js';
import { parsePorts } from './properties.js';

const LOOPBACK = ['127.0.0.1', '::1'];
const EVERY_INTERFACE = ['0.0.0.0', '::'];
/** Finds viewers that vanished without a word, whose keys would stay down and whose seat would stay taken. */
const KEEP_ALIVE_MS = 15_000;

const loopback = new BlockList();
loopback.addSubnet('127.0.0.0', 8);
loopback.addAddress('::1', 'ipv6');

export function isLoopback(address: string): boolean {
  return loopback.check(address, isIPv6(address) ? 'ipv6' : 'ipv4');
}

export function isEveryInterface(address: string): boolean {
  return EVERY_INTERFACE.includes(address);
}

/** Safe by default: with no address set, only a server that authenticates can be reached from other hosts. */
export async function chooseAddresses(
  configured: string | undefined,
  authenticates: boolean,
  option = '--vrdeaddress',
): Promise<string[]> {
  if (configured === undefined) return authenticates ? EVERY_INTERFACE : LOOPBACK;
  try {
    const found = await lookup(configured.replace(/^\[(.*)\]$/, '$1'), { all: true });
    return [...new Set(found.map(({ address }) => address))];
  } catch {
    throw new UserError(`The address '${configured}' is unknown; give ${option} one of this host's addresses`);
  }
}

export interface Listener {
  readonly port: number;
  readonly addresses: readonly string[];
  /** Stops accepting. Connections that were accepted go on. */
  close(): void;
}

export interface ListenerEvents {
  accept(socket: Socket): void;
  /** Accepting failed, for lack of descriptors say. The listener goes on. */
  error(error: Error): void;
}

async function listenOnPort(port: number, wanted: readonly string[], events: ListenerEvents): Promise<Listener> {
  const servers: Server[] = [];
  const addresses: string[] = [];
  const close = (): void => servers.forEach((server) => server.close());
  for (const host of wanted) {
    const options = { noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS };
    const server = createServer(options, (socket) => events.accept(socket));
    try {
      await once(server.listen({ host, port, ipv6Only: isIPv6(host) }), 'listening');
    } catch (error) {
      const hostLacksIpv6 = isIPv6(host) && hasCode(error, 'EAFNOSUPPORT', 'EADDRNOTAVAIL');
      if (hostLacksIpv6 && wanted.some((address) => !isIPv6(address))) continue;
      close();
      throw error;
    }
    servers.push(server.on('error', (error) => events.error(error)));
    addresses.push(host);
  }
  return { port, addresses, close };
}

/** Listens on the first port of the list that is free on all the addresses. */
export async function listen(ports: string, addresses: readonly string[], events: ListenerEvents): Promise<Listener> {
  let why = '';
  for (const port of parsePorts(ports)) {
    try {
      return await listenOnPort(port, addresses, events);
    } catch (error) {
      if (hasCode(error, 'EADDRNOTAVAIL'))
        throw new UserError(`${addresses.join(', ')} is not an address of this host`);
      if (!hasCode(error, 'EADDRINUSE', 'EACCES')) throw new UserError(messageOf(error));
      why = hasCode(error, 'EACCES') ? 'needs privileges' : 'is in use';
    }
  }
  throw new UserError(/^\d+$/.test(ports) ? `port ${ports} ${why}` : `every port of ${ports} ${why}`);
}
