/** Where devices sit and in what order they boot. */
import type { Settings } from '../../machine/settings.js';

/**
 * Fixed PCI slots, in hexadecimal, so that adding one device never renames another in the guest.
 * The network cards have VirtualBox's slots, and so keep names such as enp0s3 and enp0s8.
 */
export const PCI_SLOTS = {
  graphics: '2',
  nics: ['3', '8', '9', 'a', '10', '11', '12', '13'],
  agent: '4',
  audio: '5',
  ohci: '6',
  ehci: 'b',
  xhci: 'c',
  balloon: '7',
  nvme: 'e',
  virtioScsi: 'f',
  scsi: ['14', '18', '19'],
  sas: '16',
  storageUsb: '17',
  /** Each is one function of it. */
  sharedFolders: '1e',
  ahci: ['d', '1a', '1b', '1c', '1d'],
} as const;

const DEVICES_PER_BOOT_SLOT = 100;

/** Numbers bootable devices: by their kind's place in the boot order, then in the order of asking. */
export class BootOrder {
  #devicesSoFar = 0;

  constructor(private readonly order: Settings['bootOrder']) {}

  indexFor(kind: Settings['bootOrder'][number]): number | undefined {
    const slot = this.order.indexOf(kind);
    return slot < 0 ? undefined : slot * DEVICES_PER_BOOT_SLOT + this.#devicesSoFar++;
  }
}
