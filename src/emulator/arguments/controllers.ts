/** QEMU's devices for each of VirtualBox's storage controllers. */
import type { Attachment, Controller } from '../../machine/settings.js';
import { PCI_SLOTS } from './layout.js';
import { device } from './syntax.js';

/** QEMU's controllers have fewer ports than VirtualBox's, so several stand in for one. */
const PORTS_EACH = { ahci: 6, scsi: 7 };
const USB_PORTS = 8;
/** Linux passes over a SAS device that has no address. */
const FIRST_SAS_ADDRESS = 0x080027000001;
const SOLID_STATE = 1;

export interface Frontend {
  readonly driver: string;
  readonly properties: Record<string, string | number | undefined>;
}

interface Bus {
  controllers(attachments: readonly Attachment[]): string[];
  frontend(attachment: Attachment): Frontend;
}

function several(driver: string, name: keyof typeof PORTS_EACH, attachments: readonly Attachment[]): string[] {
  const needed = new Set([0, ...attachments.map(({ port }) => Math.floor(port / PORTS_EACH[name]))]);
  return [...needed].flatMap((index) => device(driver, { id: `${name}${index}`, addr: PCI_SLOTS[name][index] }));
}

function drive(family: 'ide' | 'scsi', { type, nonRotational }: Attachment, place: Frontend['properties']): Frontend {
  if (type !== 'hdd') return { driver: `${family}-cd`, properties: place };
  return { driver: `${family}-hd`, properties: { ...place, rotation_rate: nonRotational ? SOLID_STATE : undefined } };
}

export const BUS_DEVICES: Record<Controller['bus'], Bus> = {
  ide: { controllers: () => [], frontend: (it) => drive('ide', it, { bus: `ide.${it.port}`, unit: it.device }) },
  sata: {
    controllers: (attachments) => several('ich9-ahci', 'ahci', attachments),
    frontend: (it) =>
      drive('ide', it, { bus: `ahci${Math.floor(it.port / PORTS_EACH.ahci)}.${it.port % PORTS_EACH.ahci}` }),
  },
  scsi: {
    controllers: (attachments) => several('lsi53c895a', 'scsi', attachments),
    frontend: (it) =>
      drive('scsi', it, {
        bus: `scsi${Math.floor(it.port / PORTS_EACH.scsi)}.0`,
        'scsi-id': it.port % PORTS_EACH.scsi,
      }),
  },
  sas: {
    controllers: () => device('mptsas1068', { id: 'sas', addr: PCI_SLOTS.sas }),
    frontend: (it) => drive('scsi', it, { bus: 'sas.0', 'scsi-id': it.port, wwn: FIRST_SAS_ADDRESS + it.port }),
  },
  virtio: {
    controllers: () => device('virtio-scsi-pci', { id: 'virtio-scsi', addr: PCI_SLOTS.virtioScsi }),
    frontend: (it) => drive('scsi', it, { bus: 'virtio-scsi.0', 'scsi-id': it.port }),
  },
  pcie: {
    controllers: () => device('nvme', { id: 'nvme', addr: PCI_SLOTS.nvme, serial: 'headbox' }),
    frontend: ({ port }) => ({ driver: 'nvme-ns', properties: { bus: 'nvme', nsid: port + 1 } }),
  },
  usb: {
    controllers: (attachments) => [
      ...device('qemu-xhci', { id: 'storage-usb', addr: PCI_SLOTS.storageUsb, p2: USB_PORTS, p3: USB_PORTS }),
      ...attachments.flatMap(({ port }) =>
        device('usb-bot', { id: `stick${port}`, bus: 'storage-usb.0', port: String(port + 1) }),
      ),
    ],
    frontend: (it) => drive('scsi', it, { bus: `stick${it.port}.0` }),
  },
  floppy: { controllers: () => [], frontend: ({ device: unit }) => ({ driver: 'floppy', properties: { unit } }) },
};
