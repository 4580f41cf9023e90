import { isIPv6 } from 'node:net';
import { hostname } from 'node:os';
import type { Extension } from './contract.js';
import { isEveryInterface, isLoopback, type Listener } from './listener.js';

export interface Opening {
  readonly extension: Extension;
  readonly listener: Listener;
}

function hostToDial([address = '']: readonly string[]): string {
  if (isEveryInterface(address)) return hostname();
  return isIPv6(address) ? `[${address}]` : address;
}

/** Tells the user how to connect, and who else can. */
export function announce(openings: readonly Opening[], access: { addressIsSet: boolean }): string[] {
  if (openings.length === 0) return ['VRDE server is inactive.'];
  const lines = openings.flatMap(({ extension, listener: { port, addresses } }) => [
    `VRDE server is listening on port ${port}.`,
    `  ${extension.name} on ${addresses.join(' and ')}`,
    ...(extension.clientCommands?.(hostToDial(addresses), port) ?? []).map((command) => `    ${command}`),
  ]);
  if (!access.addressIsSet) {
    lines.push(
      'Only this host can connect, because no authentication is set. To let others in, set authentication',
      '(--vrdeauthtype external) or name an address to listen on (--vrdeaddress).',
    );
  } else if (!openings.every(({ listener }) => listener.addresses.every(isLoopback))) {
    lines.push('Warning: no authentication is set, so anyone who can reach this address controls the guest.');
  }
  return lines;
}
