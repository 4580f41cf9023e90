/** What `list` says of the host, under VirtualBox's labels, which tools parse. */
import { availableParallelism, cpus, freemem, release, totalmem } from 'node:os';
import { BUILT_IN } from '../../auth/names.js';
import { type HostInterface, listInterfaces } from '../../machine/host-network.js';
import { machineFolder, type Registry } from '../../machine/registry.js';
import { LIMITS } from '../../machine/settings.js';
import { chosenExtensions } from '../../vrde/extension-list.js';
import type { Fields } from './rows.js';

const MB = 1024 * 1024;

export function netmaskOf(prefixLength: number): string {
  return [0, 8, 16, 24].map((start) => (0xff00 >> Math.max(0, Math.min(8, prefixLength - start))) & 0xff).join('.');
}

function interfaceFields(
  name: string,
  present: HostInterface | undefined,
  addresses: HostInterface['addr_info'],
): Fields {
  const [v4, v6] = ['inet', 'inet6'].map((wanted) => addresses.find(({ family }) => family === wanted));
  return {
    Name: name,
    DHCP: 'Disabled',
    IPAddress: v4?.local ?? '0.0.0.0',
    NetworkMask: netmaskOf(v4?.prefixlen ?? 0),
    IPV6Address: v6?.local ?? '',
    IPV6NetworkMaskPrefixLength: v6?.prefixlen ?? 0,
    HardwareAddress: present?.address ?? '00:00:00:00:00:00',
    MediumType: 'Ethernet',
    Status: present?.flags.includes('UP') ? 'Up' : 'Down',
    VBoxNetworkName: `HostInterfaceNetworking-${name}`,
  };
}

export async function hostOnlyInterfaces({ hostOnlyInterfaces: stored = [] }: Registry): Promise<Fields[]> {
  const present = stored.length === 0 ? [] : await listInterfaces();
  return stored.map(({ name, address, prefixLength, ipv6 }) =>
    interfaceFields(
      name,
      present.find(({ ifname }) => ifname === name),
      [
        { family: 'inet', local: address, prefixlen: prefixLength },
        ...(ipv6 ? [{ family: 'inet6', local: ipv6.address, prefixlen: ipv6.prefixLength }] : []),
      ],
    ),
  );
}

export async function bridgeableInterfaces(): Promise<Fields[]> {
  return (await listInterfaces())
    .filter(({ link_type: type, ifname }) => type === 'ether' && !/^(vboxnet|headbox)\d/.test(ifname))
    .map((each) => interfaceFields(each.ifname, each, each.addr_info));
}

export function systemProperties(registry: Registry): Fields {
  return {
    'API version': '7_0',
    'Minimum guest RAM size': [LIMITS.minMemoryMb, `${LIMITS.minMemoryMb} Megabytes`],
    'Maximum guest RAM size': [LIMITS.maxMemoryMb, `${LIMITS.maxMemoryMb} Megabytes`],
    'Maximum guest monitor count': LIMITS.monitors,
    'Maximum guest CPU count': LIMITS.cpus,
    'Maximum Serial Port count': LIMITS.uarts,
    'Maximum Boot Position': LIMITS.bootSlots,
    'Maximum PIIX3 Network Adapter count': LIMITS.nics,
    'Maximum ICH9 Network Adapter count': LIMITS.nics,
    'Default machine folder': machineFolder(registry),
    'Default hard disk format': 'VDI',
    'VRDE auth library': registry.vrdeAuthLibrary ?? BUILT_IN.pam,
    'Remote desktop ExtPack': chosenExtensions(undefined, registry).join(),
    'Autostart database path': registry.autostartDatabase ?? '',
    'Default Guest Additions ISO': '',
    'Default frontend': 'headless',
  };
}

export function hostInfo(): Fields {
  const size = (bytes: number): [number, string] => [Math.floor(bytes / MB), `${Math.floor(bytes / MB)} MByte`];
  return {
    'Host time': new Date().toISOString(),
    'Processor online count': availableParallelism(),
    'Processor count': cpus().length,
    'Memory size': size(totalmem()),
    'Memory available': size(freemem()),
    'Operating system': 'Linux',
    'Operating system version': release(),
  };
}
