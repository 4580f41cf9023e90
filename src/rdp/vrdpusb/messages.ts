/** VirtualBox's own USB channel (include/VBox/RemoteDesktop/VRDE.h in its source). */
import type { UsbIdentity, UsbSpeed, UsbStatus } from '../../usb/device.js';
import { atMost, Reader } from '../../wire/reader.js';
import { Writer } from '../../wire/writer.js';
import { terminatedText } from '../text.js';

export const Code = {
  open: 0,
  close: 1,
  reset: 2,
  setConfiguration: 3,
  claimInterface: 4,
  releaseInterface: 5,
  setAlternate: 6,
  queue: 7,
  reap: 8,
  clearHalt: 9,
  cancel: 10,
  deviceList: 11,
  negotiate: 12,
} as const;

const SPEEDS: readonly (UsbSpeed | undefined)[] = [undefined, 'low', 'full', 'high', undefined, 'super'];
const ERRORS: Record<number, UsbStatus> = { 0: 'ok', 1: 'stall', 8: 'babble' };
const USB_2 = 0x0200;
const MAX_DEVICES = 128;
const MAX_STRING_BYTES = 512;

export interface Listed {
  readonly id: number;
  readonly identity: UsbIdentity;
  readonly speed: UsbSpeed;
}

export function message(code: number, body = new Writer()): Buffer {
  return new Writer(4 + 1 + body.length)
    .u32le(1 + body.length)
    .u8(code)
    .bytes(body.finish())
    .finish();
}

export function statusOfError(error: number): UsbStatus {
  return ERRORS[error] ?? 'error';
}

function parseEntry(entry: Buffer, hasSpeed: boolean): Listed {
  const reader = new Reader(entry, 'a USB device');
  const [id, usbVersion] = [reader.skip(2).u32le(), reader.u16le()];
  const [vendorId, productId, revision] = [reader.skip(3).u16le(), reader.u16le(), reader.u16le()]; // After its class.
  const text = (offset: number): string =>
    offset === 0 ? '' : terminatedText(entry.subarray(offset, offset + MAX_STRING_BYTES), 'utf8');
  const [manufacturer, product, serialNumber] = [text(reader.u16le()), text(reader.u16le()), text(reader.u16le())];
  const identity = {
    usbVersion,
    vendorId,
    productId,
    revision,
    manufacturer,
    product,
    serialNumber,
    port: reader.u16le(),
  };
  return {
    id,
    identity,
    speed: (hasSpeed ? SPEEDS[reader.u16le()] : undefined) ?? (usbVersion < USB_2 ? 'full' : 'high'),
  };
}

/** Each entry starts with the distance to the next, and a zero ends the list. Clients send bytes beyond that. */
export function parseDeviceList(list: Buffer, hasSpeed: boolean): Listed[] {
  const devices: Listed[] = [];
  for (
    let rest = list, distance;
    (distance = new Reader(rest, 'the list of USB devices').u16le()) !== 0;
    rest = rest.subarray(distance)
  ) {
    atMost(MAX_DEVICES, devices.push(parseEntry(rest.subarray(0, distance), hasSpeed)), 'the number of USB devices');
  }
  return devices;
}
