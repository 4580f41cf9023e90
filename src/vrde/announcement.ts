import { isIPv6 } from 'node:net';
import { hostname } from 'node:os';
import type { Extension } from './contract.js';
import { isEveryInterface, isLoopback, type Listener } from './listener.js';

export interface Opening {
  readonly extension: Extension;
  readonly listener: Listener;
  readonly authenticates: boolean;
  readonly warnings: readonly string[];
}

export function hostToDial([address = '']: readonly string[]): string {
  if (isEveryInterface(address)) return hostname();
  return isIPv6(address) ? `[${address}]` : address;
}

interface Access {
  readonly addressIsSet: boolean;
  readonly fingerprint: string | undefined;
  /** Lines on the authentication library. */
  readonly logins: readonly string[];
}

function exposure(openings: readonly Opening[], addressIsSet: boolean): string[] {
  const unguarded = openings.filter(({ authenticates }) => !authenticates);
  if (unguarded.length === 0) return [];
  const over =
    unguarded.length < openings.length ? ` over ${unguarded.map(({ extension }) => extension.name).join(' and ')}` : '';
  if (!addressIsSet) {
    return [
      `Only this host can connect${over}, because no authentication is set. To let others in, set authentication`,
      "('headbox vrdeuser' or --vrdeauthtype external) or name an address to listen on (--vrdeaddress).",
    ];
  }
  if (unguarded.every(({ listener }) => listener.addresses.every(isLoopback))) return [];
  return [`Warning: no authentication is set, so anyone who can reach this address${over} controls the guest.`];
}

/** Tells the user how to connect, and who else can. */
export function announce(openings: readonly Opening[], { addressIsSet, fingerprint, logins }: Access): string[] {
  if (openings.length === 0) return ['VRDE server is inactive.'];
  return [
    ...openings.flatMap(({ extension, listener: { port, addresses } }) => [
      `VRDE server is listening on port ${port}.`,
      `  ${extension.name} on ${addresses.join(' and ')}`,
      ...(extension.clientCommands?.(hostToDial(addresses), port) ?? []).map((command) => `    ${command}`),
    ]),
    ...(fingerprint === undefined ? [] : [`Certificate SHA-256: ${fingerprint}`]),
    ...logins,
    ...openings.flatMap(({ warnings }) => warnings.map((warning) => `Warning: ${warning}.`)),
    ...exposure(openings, addressIsSet),
  ];
}
