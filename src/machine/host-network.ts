/** The host's network interfaces, through iproute2, which unlike /sys sees the namespace that this process is in. */
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { hasCode, messageOf, UserError } from '../base/errors.js';
import type { HostOnlyInterface } from './registry.js';

const CAP_NET_ADMIN = 12n;

export interface HostInterface {
  readonly ifname: string;
  readonly ifindex: number;
  readonly flags: readonly string[];
  readonly link_type: string;
  readonly address?: string;
  readonly linkinfo?: { readonly info_kind?: string };
  readonly addr_info: readonly { readonly family: string; readonly local: string; readonly prefixlen: number }[];
}

export async function ip(...words: string[]): Promise<string> {
  try {
    const env = { ...process.env, PATH: `${process.env.PATH ?? ''}:/usr/sbin:/sbin` };
    return (await promisify(execFile)('ip', words, { env })).stdout;
  } catch (error) {
    if (hasCode(error, 'ENOENT'))
      throw new UserError('ip is not installed; on Debian or Ubuntu: sudo apt install iproute2');
    throw new UserError(
      `'ip ${words.join(' ')}' failed: ${(error as { stderr?: string }).stderr?.trim() || messageOf(error)}`,
    );
  }
}

export async function listInterfaces(): Promise<HostInterface[]> {
  return JSON.parse(await ip('-json', '-details', 'address')) as HostInterface[];
}

export async function findInterface(name: string): Promise<HostInterface | undefined> {
  return (await listInterfaces()).find(({ ifname }) => ifname === name);
}

export function mayChangeNetwork(): boolean {
  const [, effective = '0'] = /^CapEff:\s*(\w+)/m.exec(readFileSync('/proc/self/status', 'utf8')) ?? [];
  return ((BigInt(`0x${effective}`) >> CAP_NET_ADMIN) & 1n) === 1n;
}

function addressCommands({ name, address, prefixLength, ipv6 }: HostOnlyInterface): string[][] {
  return [{ address, prefixLength }, ...(ipv6 ? [ipv6] : [])].map((each) => [
    'address',
    'replace',
    `${each.address}/${each.prefixLength}`,
    'dev',
    name,
  ]);
}

/** Without the privilege, this says what root would have to run. */
export async function changeNetwork(what: string, commands: readonly string[][]): Promise<void> {
  if (!mayChangeNetwork() && 0 < commands.length) {
    const lines = commands.map((words) => `\n  sudo ip ${words.join(' ')}`).join('');
    throw new UserError(`${what} needs CAP_NET_ADMIN. Run headbox with that, or run this and then try again:${lines}`);
  }
  for (const words of commands) await ip(...words);
}

/** A host-only interface is a bridge. Only what is missing is done, so root may have prepared it for another user. */
export async function raiseHostOnly(wanted: HostOnlyInterface): Promise<void> {
  const { name } = wanted;
  const present = await findInterface(name);
  const addresses = present?.addr_info.map(({ local, prefixlen }) => `${local}/${prefixlen}`) ?? [];
  const missing = addressCommands(wanted).filter(([, , address = '']) => !addresses.includes(address));
  await changeNetwork(`Setting up ${name}`, [
    ...(present ? [] : [['link', 'add', 'name', name, 'type', 'bridge']]),
    ...(present && 0 < missing.length
      ? [['address', 'flush', 'dev', name, 'scope', 'global'], ...addressCommands(wanted)]
      : missing),
    ...(present?.flags.includes('UP') ? [] : [['link', 'set', 'dev', name, 'up']]),
  ]);
}
