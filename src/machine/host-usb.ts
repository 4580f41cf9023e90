/** The USB devices that are plugged into this host, from sysfs. */
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { UsbIdentity, UsbSpeed } from '../usb/device.js';

const DEVICES = '/sys/bus/usb/devices';
/** A bus and a path of ports. The rest are root hubs and interfaces. */
const DEVICE_NAME = /^\d+-[\d.]+$/;
const HUB_CLASS = '09';
const SPEEDS: Record<string, UsbSpeed> = { '1.5': 'low', '12': 'full', '480': 'high' };

export interface HostUsbDevice {
  /** It lasts for as long as the device stays plugged in. */
  readonly uuid: string;
  /** Its device file. */
  readonly address: string;
  readonly bus: number;
  readonly number: number;
  readonly speed: UsbSpeed;
  readonly identity: UsbIdentity;
}

function describe(name: string): HostUsbDevice | undefined {
  const read = (attribute: string): string => {
    try {
      return readFileSync(join(DEVICES, name, attribute), 'utf8').trim();
    } catch {
      return ''; // It has no such string, or has just been unplugged.
    }
  };
  const hex = (attribute: string): number => Number.parseInt(read(attribute).replace('.', ''), 16);
  const [bus, number] = [Number(read('busnum')), Number(read('devnum'))];
  if (number === 0 || read('bDeviceClass') === HUB_CLASS) return undefined;
  const identity = {
    ...{
      vendorId: hex('idVendor'),
      productId: hex('idProduct'),
      revision: hex('bcdDevice'),
      usbVersion: hex('version'),
    },
    ...{ manufacturer: read('manufacturer'), product: read('product'), serialNumber: read('serial') },
    port: Number(name.split(/[-.]/).at(-1)),
  };
  const address = ['/dev/bus/usb', ...[bus, number].map((part) => String(part).padStart(3, '0'))].join('/');
  const digest = createHash('sha256')
    .update(JSON.stringify([address, identity]))
    .digest('hex');
  const uuid = digest.replace(/^(.{8})(.{4})(.{4})(.{4})(.{12}).*/, '$1-$2-$3-$4-$5');
  return { uuid, address, bus, number, speed: SPEEDS[read('speed')] ?? 'super', identity };
}

export function listHostUsb(): HostUsbDevice[] {
  const names = existsSync(DEVICES) ? readdirSync(DEVICES) : [];
  return names.flatMap((name) => (DEVICE_NAME.test(name) && describe(name)) || []);
}
