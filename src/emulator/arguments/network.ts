import { UserError } from '../../base/errors.js';
import { colonMac, udpTunnelOf } from '../../machine/nics.js';
import type { Forwarding, Nic } from '../../machine/settings.js';
import { switchSocketName } from '../network/internal.js';
import { type BootOrder, PCI_SLOTS } from './layout.js';
import { device, keyValues } from './syntax.js';

const MODELS: Record<Nic['type'], string> = {
  Am79C970A: 'pcnet',
  Am79C973: 'pcnet',
  '82540EM': 'e1000',
  '82543GC': 'e1000-82544gc',
  '82545EM': 'e1000-82545em',
  '82583V': 'e1000e',
  virtio: 'virtio-net-pci',
};

/** A `-netdev` or `-object` as QMP takes it. */
export type Options = Record<
  string,
  string | number | boolean | undefined | { str: string }[] | Record<string, string>
>;

/** A card reaches its link through a hub, where that is to be changed while the guest runs. */
export function networkId(index: number, part: 'card' | 'netdev' | 'port' | 'link' | 'trace'): string {
  return `net${index + 1}-${part}`;
}

export function hostSide({ protocol, hostAddress, hostPort }: Forwarding): string {
  return `${protocol}:${hostAddress}:${hostPort}`;
}

export function hostForward(rule: Forwarding): string {
  return `${hostSide(rule)}-${rule.guestAddress}:${rule.guestPort}`;
}

function linkOf(nic: Nic, index: number): Options | undefined {
  if (nic.attachment === 'nat') {
    // As in VirtualBox, the first card's network is 10.0.2.0, the second's 10.0.3.0, and so on.
    const net = nic.natNetwork || `10.0.${index + 2}.0/24`;
    const hostfwd = nic.forwardings.map((rule) => ({ str: hostForward(rule) }));
    return { type: 'user', net, tftp: nic.tftpPrefix, bootfile: nic.tftpFile, hostfwd };
  }
  if (nic.attachment === 'intnet') {
    return {
      type: 'stream',
      server: false,
      addr: { type: 'unix', path: `../${switchSocketName(nic.internalNetwork)}` },
    };
  }
  if (nic.attachment !== 'generic') return undefined;
  const { host, port, localPort } = udpTunnelOf(nic);
  const local = host === 'localhost' || host.startsWith('127.') ? '127.0.0.1' : '0.0.0.0';
  return { type: 'socket', udp: `${host}:${port}`, localaddr: `${local}:${localPort}` };
}

/** What joins a card's hub to the outside; nothing for a card that is not attached. */
export function linkNetdevs(nic: Nic, index: number): Options[] {
  const [link, id] = [linkOf(nic, index), networkId(index, 'link')];
  return link
    ? [
        { ...link, id },
        { type: 'hubport', id: networkId(index, 'port'), hubid: index, netdev: id },
      ]
    : [];
}

export function traceOf({ traceEnabled, traceFile }: Nic, index: number): Options | undefined {
  if (!traceEnabled) return undefined;
  if (traceFile === undefined) throw new UserError(`Tracing needs a file; set --nictracefile${index + 1}`);
  return {
    'qom-type': 'filter-dump',
    id: networkId(index, 'trace'),
    netdev: networkId(index, 'netdev'),
    file: traceFile,
  };
}

/** QEMU 7.2 does not take JSON here. */
function netdev(options: Options): string[] {
  const parts = Object.entries(options).flatMap(([key, value]) => {
    if (Array.isArray(value)) return value.map(({ str }) => keyValues({ [key]: str }));
    if (typeof value === 'object')
      return Object.entries(value).map(([inner, text]) => keyValues({ [`${key}.${inner}`]: text }));
    return value === undefined ? [] : keyValues({ [key]: typeof value === 'boolean' ? (value ? 'on' : 'off') : value });
  });
  return ['-netdev', parts.join(',').replace(/^type=/, '')];
}

/** @param taps QEMU's descriptor for each card that is on one of the host's interfaces */
export function networkArguments(
  nics: readonly Nic[],
  boot: BootOrder,
  taps: ReadonlyMap<number, number> = new Map(),
): string[] {
  return nics.flatMap((nic, index) => {
    if (nic.attachment === 'none') return [];
    const [id, fd, trace] = [networkId(index, 'netdev'), taps.get(index), traceOf(nic, index)];
    const bootindex = boot.indexFor('net');
    const netdevs =
      fd === undefined
        ? [{ type: 'hubport', id, hubid: index }, ...linkNetdevs(nic, index)]
        : [{ type: 'tap', id, fd }];
    return [
      ...netdevs.flatMap(netdev),
      ...(trace ? ['-object', JSON.stringify(trace)] : []),
      ...device(MODELS[nic.type], {
        id: networkId(index, 'card'),
        netdev: id,
        addr: PCI_SLOTS.nics[index],
        mac: colonMac(nic),
        bootindex,
        romfile: bootindex === undefined ? '' : undefined, // The boot ROM slows every start.
      }),
    ];
  });
}
