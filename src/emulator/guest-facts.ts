/** What the guest's agent knows, under the names of VirtualBox's guest properties. */
import { isIPv4 } from 'node:net';
import * as v from 'valibot';
import { WrongState } from '../base/errors.js';
import { integer } from '../machine/documents.js';
import type { Machine } from '../machine/registry.js';
import type { Settings } from '../machine/settings.js';
import { AgentRefusal, NoAgent, QemuAgent } from './qemu-agent.js';

const MAX_TEXT_LENGTH = 256;
const MAX_LIST_LENGTH = 4096;
const IPV4_BITS = 32;

const text = v.pipe(
  v.string(),
  v.transform((value) => value.slice(0, MAX_TEXT_LENGTH).replace(/[\p{Cc}\p{Zl}\p{Zp}]/gu, '\ufffd')),
);

function list<Item>(item: v.GenericSchema<unknown, Item>): v.GenericSchema<unknown, Item[]> {
  return v.pipe(v.array(item), v.maxLength(MAX_LIST_LENGTH));
}

const interfacesSchema = list(
  v.object({
    name: text,
    'hardware-address': v.optional(text, ''),
    'ip-addresses': v.optional(list(v.object({ 'ip-address': text, prefix: integer(-1, 128) })), []),
  }),
);

const osSchema = v.partial(v.object({ id: text, 'pretty-name': text, 'kernel-release': text, 'kernel-version': text }));

type Facts = Record<string, string | undefined>;

function netmaskOf(prefix: number): string | undefined {
  if (prefix < 0 || IPV4_BITS < prefix) return undefined;
  const mask = Buffer.alloc(4);
  mask.writeUInt32BE(2 ** IPV4_BITS - 2 ** (IPV4_BITS - prefix));
  return mask.join('.');
}

/** Interfaces with an IPv4 address count, the machine's cards first: tools take `Net/1` to be the second card. */
async function networkFacts(agent: QemuAgent, { nics }: Settings): Promise<Facts> {
  const interfaces = (await agent.call('guest-network-get-interfaces', {}, interfacesSchema)).flatMap((entry) => {
    const address = entry['ip-addresses'].find(({ 'ip-address': ip }) => isIPv4(ip) && !ip.startsWith('127.'));
    const mac = entry['hardware-address'].replaceAll(':', '').toUpperCase();
    const slot = nics.findIndex((nic) => nic.mac === mac);
    return address ? { name: entry.name, mac, address, rank: slot < 0 ? nics.length : slot } : [];
  });
  const entries = interfaces
    .toSorted((a, b) => a.rank - b.rank)
    .flatMap(({ name, mac, address }, index): [string, string | undefined][] => [
      [`${index}/Name`, name],
      [`${index}/MAC`, mac],
      [`${index}/V4/IP`, address['ip-address']],
      [`${index}/V4/Netmask`, netmaskOf(address.prefix)],
    ]);
  return { Count: String(interfaces.length), ...Object.fromEntries(entries) };
}

export async function runsWindows(agent: QemuAgent): Promise<boolean> {
  return (await agent.call('guest-get-osinfo', {}, osSchema)).id === 'mswindows';
}

async function osFacts(agent: QemuAgent): Promise<Facts> {
  const os = await agent.call('guest-get-osinfo', {}, osSchema);
  const users = new Set(
    (await agent.call('guest-get-users', {}, list(v.object({ user: text })))).map(({ user }) => user),
  );
  // VirtualBox gives the kernel's name, which the agent does not: its id is that of os-release.
  const isLinux = os.id !== undefined && !/^mswindows$|bsd$/.test(os.id);
  return {
    Product: isLinux ? 'Linux' : os['pretty-name'],
    Release: os['kernel-release'],
    Version: os['kernel-version'],
    LoggedInUsers: String(users.size),
    LoggedInUsersList: [...users].join(','),
    NoLoggedInUsers: String(users.size === 0),
  };
}

const SOURCES: Record<string, (agent: QemuAgent, settings: Settings) => Promise<Facts>> = {
  '/VirtualBox/GuestAdd/': async (agent) => ({
    Version: (await agent.call('guest-info', {}, v.object({ version: text }))).version,
  }),
  '/VirtualBox/GuestInfo/Net/': networkFacts,
  '/VirtualBox/GuestInfo/OS/': osFacts,
};

/**
 * Gives nothing for a guest that is not running or has no agent.
 * @param stems how the wanted names begin; the agent is asked only for what could be among them
 */
export function readGuestFacts(machine: Machine, stems: readonly string[]): Promise<Map<string, string>> {
  return QemuAgent.use(machine, async (agent) => {
    const facts = new Map<string, string>();
    for (const [prefix, read] of Object.entries(SOURCES)) {
      if (!stems.some((stem) => stem.startsWith(prefix) || prefix.startsWith(stem))) continue;
      try {
        for (const [name, value] of Object.entries(await read(agent, machine.settings)))
          if (value) facts.set(prefix + name, value);
      } catch (error) {
        if (error instanceof NoAgent || error instanceof WrongState) break;
        // An agent may be told to block any command.
        if (!(error instanceof AgentRefusal)) throw error;
      }
    }
    return facts;
  });
}
