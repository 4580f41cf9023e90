import type { Forwarding, Nic } from '../../machine/settings.js';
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

function hostForward({ protocol, hostAddress, hostPort, guestAddress, guestPort }: Forwarding): string {
  return keyValues({ hostfwd: `${protocol}:${hostAddress}:${hostPort}-${guestAddress}:${guestPort}` });
}

export function networkArguments(nics: readonly Nic[], boot: BootOrder): string[] {
  return nics.flatMap((nic, index) => {
    if (nic.attachment === 'none') return [];
    const id = `net${index + 1}`;
    const bootindex = boot.indexFor('net');
    // As in VirtualBox, the first card's network is 10.0.2.0, the second's 10.0.3.0, and so on.
    const backend = keyValues({ type: 'user', id, net: `10.0.${index + 2}.0/24` });
    return [
      ...['-netdev', [backend, ...nic.forwardings.map(hostForward)].join(',')],
      ...device(MODELS[nic.type], {
        netdev: id,
        addr: PCI_SLOTS.nics[index],
        mac: nic.mac.replace(/(..)(?!$)/g, '$1:'),
        bootindex,
        romfile: bootindex === undefined ? '' : undefined, // The boot ROM slows every start.
      }),
    ];
  });
}
