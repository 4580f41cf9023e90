import type { Settings, UsbFilter } from '../../machine/settings.js';
import { hex4 } from '../../usb/filters.js';
import type { UsbDeviceStatus } from '../../vrde/status.js';
import { type Row, row } from './rows.js';

const BLANK: Row = { pairs: [], line: ['', ''] };

/** @param prefix of the machine-readable keys, which end in the device's number */
export function usbDeviceRows({ uuid, address, identity, speed }: UsbDeviceStatus, prefix = '', index = 0): Row[] {
  const field = (key: string, value: string, text = value, label = key): Row =>
    row(`${prefix}${key}${index + 1}`, label, value, text);
  const identifier = (key: string, value: number): Row =>
    field(key, `0x${hex4(value)}`, `0x${hex4(value)} (${hex4(value).toUpperCase()})`);
  const revision = hex4(identity.revision);
  const version = `${Number(hex4(identity.usbVersion).slice(0, 2))}/${speed.replace(/^./, (letter) => letter.toUpperCase())}`;
  return [
    field('UUID', uuid),
    identifier('VendorId', identity.vendorId),
    identifier('ProductId', identity.productId),
    field('Revision', `0x${revision}`, `${Number(revision.slice(0, 2))}.${Number(revision.slice(2))} (${revision})`),
    field('Port', String(identity.port)),
    field('Speed', speed, version, 'USB version/speed'),
    field('Manufacturer', identity.manufacturer),
    field('Product', identity.product),
    field('SerialNumber', identity.serialNumber),
    field('Address', address),
  ];
}

export function usbFilterRows(filter: UsbFilter, index: number, isGlobal = false): Row[] {
  const field = (key: string, value: string | boolean, text?: string): Row =>
    row(`USBFilter${key}${index + 1}`, key, value, text);
  return [
    { pairs: [], line: ['Index', String(index)] },
    field('Active', filter.active, filter.active ? 'yes' : 'no'),
    field('Name', filter.name),
    field('VendorId', filter.vendorId),
    field('ProductId', filter.productId),
    field('Revision', filter.revision),
    field('Manufacturer', filter.manufacturer),
    field('Product', filter.product),
    field('SerialNumber', filter.serialNumber),
    field('Port', filter.port),
    ...(isGlobal
      ? [field('Action', filter.action)]
      : [field('Remote', filter.remote), field('MaskedInterfaces', String(filter.maskedInterfaces))]),
  ];
}

export function usbRows({ ohci, ehci, xhci, filters }: Settings['usb'], devices: readonly UsbDeviceStatus[]): Row[] {
  const section = (title: string, items: Row[][]): Row[] => [
    { pairs: [], line: [title, items.length === 0 ? '<none>' : ''] },
    ...items.flatMap((rows) => [...rows, BLANK]),
  ];
  const listed = (prefix: string, isListed: (device: UsbDeviceStatus) => boolean): Row[][] =>
    devices.filter(isListed).map((device, index) => usbDeviceRows(device, prefix, index));
  return [
    row('usb', 'OHCI USB', ohci),
    row('ehci', 'EHCI USB', ehci),
    row('xhci', 'xHCI USB', xhci),
    ...section(
      'USB Device Filters',
      filters.map((filter, index) => usbFilterRows(filter, index)),
    ),
    ...section(
      'Available remote USB devices',
      listed('USBRemote', ({ isRemote }) => isRemote),
    ),
    ...section(
      'Currently Attached USB Devices',
      listed('USBAttached', ({ isAttached }) => isAttached),
    ),
  ];
}
