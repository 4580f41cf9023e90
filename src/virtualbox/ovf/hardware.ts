/** A machine from OVF's own description of hardware, for appliances that VirtualBox did not write. */
import { UserError } from '../../base/errors.js';
import {
  type Attachment,
  type Controller,
  LIMITS,
  type Medium,
  type Nic,
  type Settings,
} from '../../machine/settings.js';
import { parseMac } from '../settings/network.js';
import { attachWhereFree, controllerFor } from '../settings/storage.js';
import type { XmlElement } from '../xml.js';
import { Resource } from './appliance.js';

const MB = 2 ** 20;
const SERIAL_PORTS = [
  { ioBase: 0x3f8, irq: 4 },
  { ioBase: 0x2f8, irq: 3 },
  { ioBase: 0x3e8, irq: 4 },
  { ioBase: 0x2e8, irq: 3 },
];

/** The first pattern that fits an item's ResourceSubType counts. */
type Subtypes<Value> = readonly (readonly [RegExp, Value])[];

const NIC_SUBTYPES: Subtypes<Nic['type']> = [
  [/pcnet/i, 'Am79C973'],
  [/e1000e/i, '82583V'],
  [/e1000/i, '82540EM'],
  [/virtio|^3$/i, 'virtio'],
];

const CONTROLLER_SUBTYPES: Subtypes<Controller['chipset']> = [
  [/piix3/i, 'PIIX3'],
  [/ich6/i, 'ICH6'],
  [/sas/i, 'LsiLogicSas'],
  [/buslogic/i, 'BusLogic'],
  [/virtio/i, 'VirtioSCSI'],
  [/nvme/i, 'NVMe'],
];

const USUAL_CHIPSETS = new Map<number, Controller['chipset']>([
  [Resource.ide, 'PIIX4'],
  [Resource.scsi, 'LsiLogic'],
  [Resource.otherStorage, 'IntelAhci'],
]);

const DRIVES = new Map<number, Attachment['type']>([
  [Resource.disk, 'hdd'],
  [Resource.cd, 'dvddrive'],
  [Resource.dvd, 'dvddrive'],
  [Resource.floppy, 'fdd'],
]);

/** The bytes in a unit such as `byte * 2^20` (DSP0004, annex C), or `MegaBytes` as older tools write it. */
export function bytesPerUnit(units: string): number {
  const [, base = '1', power = '1'] = /^byte\s*\*\s*(\d+)(?:\^(\d+))?$/i.exec(units) ?? [];
  if (base !== '1' || /^bytes?$/i.test(units)) return Number(base) ** Number(power);
  const prefix = /^(k|m|g)(i?b|(ilo|ega|iga)bytes?)$/i.exec(units)?.[1];
  if (!prefix) throw new UserError(`'${units}' is not a unit of size`);
  return 1024 ** (1 + 'kmg'.indexOf(prefix.toLowerCase()));
}

class Item {
  readonly type: number;
  readonly subtype: string;

  constructor(readonly element: XmlElement) {
    [this.type, this.subtype] = [Number(this.field('ResourceType')), this.field('ResourceSubType')];
  }

  get id(): string {
    return this.field('InstanceID') || this.field('InstanceId');
  }

  field(name: string): string {
    return this.element.at(name).text;
  }

  match<Value>(subtypes: Subtypes<Value>): Value | undefined {
    return subtypes.find(([pattern]) => pattern.test(this.subtype))?.[1];
  }

  quantity(what: string, scale: number, min: number, max: number): number {
    const value = Math.ceil(Number(this.field('VirtualQuantity')) * scale);
    if (min <= value && value <= max) return value;
    throw new UserError(`it asks for ${value} ${what}, and a machine can have ${min} to ${max}`);
  }
}

export interface HardwareReading {
  readonly settings: Settings;
  readonly losses: string[];
  /** The deployment option that is chosen by default. */
  readonly configuration?: string;
  /** @param resource such as `ovf:/disk/vmdisk1` */
  findMedium(resource: string, kind: Attachment['type']): Medium | undefined;
}

function chipsetOf(item: Item | undefined): Controller['chipset'] | undefined {
  const usual = item && USUAL_CHIPSETS.get(item.type);
  return usual && (item.match(CONTROLLER_SUBTYPES) ?? usual);
}

function addDrive(item: Item, type: Attachment['type'], items: readonly Item[], reading: HardwareReading): void {
  const parent = items.find((other) => chipsetOf(other) && other.id === item.field('Parent'));
  const chipset = type === 'fdd' ? 'I82078' : (chipsetOf(parent) ?? 'PIIX4');
  const controller = controllerFor(reading.settings, chipset);
  const medium = reading.findMedium(item.field('HostResource'), type);
  if (type === 'hdd' && !medium) throw new UserError(`its disk '${item.field('HostResource')}' is not described`);
  const address = Number(item.field('AddressOnParent'));
  // OVF has an item for each of IDE's two channels.
  const channel = Number(parent?.field('Address') || parent?.field('BusNumber') || 0);
  const slot = controller.bus === 'ide' ? { port: channel, device: address } : { port: address, device: 0 };
  attachWhereFree(reading.settings, controller, { ...slot, type, medium });
}

/** The names of an appliance's networks mean nothing on this host, so every card starts on NAT. */
function addNic(item: Item, { settings, losses }: HardwareReading): void {
  const nic = settings.nics.find(({ attachment }) => attachment === 'none');
  if (!nic) return void losses.push(`a network card beyond the first ${LIMITS.nics}`);
  const [type, network] = [item.match(NIC_SUBTYPES), item.field('Connection')];
  Object.assign(nic, { attachment: 'nat', type: type ?? '82540EM', mac: parseMac(item.field('Address')) ?? nic.mac });
  if (!type && item.subtype) losses.push(`the ${item.subtype} network card, which is now an ${nic.type}`);
  if (!/^(nat)?$/i.test(network)) losses.push(`the network '${network}'; its card is on NAT`);
}

function addDevice(item: Item, reading: HardwareReading): void {
  const { settings, losses } = reading;
  const chipset = chipsetOf(item);
  if (chipset) {
    controllerFor(settings, chipset);
    if (/virtualscsi/i.test(item.subtype))
      losses.push("VMware's paravirtual SCSI controller, which is now an LsiLogic");
  } else if (item.type === Resource.processor) {
    settings.cpus = item.quantity('processors', 1, 1, LIMITS.cpus);
  } else if (item.type === Resource.memory) {
    const scale = bytesPerUnit(item.field('AllocationUnits') || 'MB') / MB;
    settings.memoryMb = item.quantity('MB of memory', scale, LIMITS.minMemoryMb, LIMITS.maxMemoryMb);
  } else if (item.type === Resource.ethernet) {
    addNic(item, reading);
  } else if (item.type === Resource.usb) {
    settings.usb[/xhci/i.test(item.subtype) ? 'xhci' : 'ohci'] = true;
    settings.usb.ehci ||= /ehci/i.test(item.subtype);
  } else if (item.type === Resource.sound || item.subtype.includes('soundcard')) {
    settings.audio = { enabled: true, controller: /hda/i.test(item.subtype) ? 'hda' : 'ac97' };
  } else if (item.type === Resource.serial) {
    const slot = settings.uarts.findIndex(({ port }) => !port);
    if (0 <= slot) settings.uarts[slot] = { port: SERIAL_PORTS[slot], mode: 'disconnected', target: '' };
  } else if (item.type !== Resource.graphics && !DRIVES.has(item.type)) {
    losses.push(`the device '${item.field('ElementName') || item.field('Caption') || item.subtype}'`);
  }
}

export function readVirtualHardware(section: XmlElement, reading: HardwareReading): void {
  const { settings, configuration = '' } = reading;
  const items = section
    .all('Item', 'StorageItem', 'EthernetPortItem')
    .filter((element) => element.get('configuration')?.split(/\s+/).includes(configuration) ?? true)
    .filter((element) => (element.get('bound') ?? 'normal') === 'normal')
    .map((element) => new Item(element));
  for (const nic of settings.nics) nic.attachment = 'none';
  for (const item of items) addDevice(item, reading);
  for (const item of items) {
    const type = DRIVES.get(item.type);
    if (type) addDrive(item, type, items, reading);
  }
  const firmware = section.all('Config').find((config) => config.get('key') === 'firmware');
  if (firmware?.get('value') === 'efi') settings.firmware = 'efi';
}
