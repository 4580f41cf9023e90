/** `UsbDevice`, call by call. Devices and transfers go by numbers. */
import * as v from 'valibot';
import { integer } from '../../machine/documents.js';
import type { UsbConfiguration, UsbEndpoint, UsbSetting } from '../../usb/device.js';
import { bytes, order, question, type Schema } from '../peer.js';

const MAX_TRANSFER_BYTES = 16 * 1024 * 1024;

const id = v.number();
const byte = integer(0, 0xff);
const word = integer(0, 0xffff);
const status = v.picklist(['ok', 'stall', 'cancelled', 'timeout', 'babble', 'error']);
const result = v.object({ status, data: bytes });
const payload = v.union([bytes, integer(0, MAX_TRANSFER_BYTES)]);
const setup = v.object({ requestType: byte, request: byte, value: word, index: word, length: word });
const endpoint: Schema<UsbEndpoint> = v.object({
  address: byte,
  type: v.picklist(['control', 'isochronous', 'bulk', 'interrupt']),
  maxPacketSize: word,
  interval: byte,
});
const setting: Schema<UsbSetting> = v.object({
  interface: byte,
  alternate: byte,
  kind: v.array(byte),
  endpoints: v.array(endpoint),
});
const configuration: Schema<UsbConfiguration> = v.object({
  value: byte,
  settings: v.array(setting),
  descriptor: bytes,
});

const identity = v.object({
  vendorId: word,
  productId: word,
  revision: word,
  usbVersion: word,
  manufacturer: v.string(),
  product: v.string(),
  serialNumber: v.string(),
  port: v.number(),
});

export const USB_AT_TARGET = {
  plug: order(
    id,
    v.object({ identity, speed: v.picklist(['low', 'full', 'high', 'super']), hasIsochronous: v.boolean() }),
  ),
  unplug: order(id),
};

export const USB_AT_SOURCE = {
  open: order(id),
  close: order(id),
  control: question([id, id, setup, bytes], result),
  transfer: question([id, id, endpoint, payload], result),
  isochronous: question([id, id, endpoint, v.pipe(v.array(payload), v.readonly())], v.array(result)),
  cancel: order(id),
  configure: question([id, v.optional(configuration)], status),
  select: question([id, setting], status),
  clearHalt: question([id, endpoint], status),
  reset: question([id], status),
};
