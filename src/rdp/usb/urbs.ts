/** The requests and results of MS-RDPEUSB (2.2.9 and 2.2.10), which are those of Windows' USB drivers. */
import { firstSettings } from '../../usb/descriptors.js';
import type { UsbConfiguration, UsbSetting, UsbSetup, UsbStatus } from '../../usb/device.js';
import { MAX_TRANSFER_BYTES, Request, setupPacket, TO_HOST } from '../../usb/standard.js';
import { atMost, type Reader } from '../../wire/reader.js';
import { Writer } from '../../wire/writer.js';

export const UrbFunction = {
  selectConfiguration: 0x00,
  selectInterface: 0x01,
  control: 0x08,
  bulkOrInterrupt: 0x09,
  isochronous: 0x0a,
  resetPipe: 0x1e,
} as const;

// The functions for each recipient: device, interface, endpoint and other.
const GET_DESCRIPTOR = [0x0b, 0x28, 0x24];
const GET_STATUS = [0x13, 0x14, 0x15, 0x21];
const SET_FEATURE = [0x0d, 0x0e, 0x0f, 0x23];
const CLEAR_FEATURE = [0x10, 0x11, 0x12, 0x22];
const CLASS_REQUEST = [0x1a, 0x1b, 0x1c, 0x1f];
const VENDOR_REQUEST = [0x17, 0x18, 0x19, 0x20];

const KIND_MASK = 0x60;
const Kind = { standard: 0x00, class: 0x20, vendor: 0x40 } as const;
const RECIPIENT_MASK = 0x1f;
const Flag = { in: 0x01, shortIsFine: 0x02, asSoonAsPossible: 0x04, defaultPipe: 0x08 } as const;
const INTERFACE_BYTES = 12;
const PIPE_BYTES = 12;
const BEFORE_PIPE_COUNT_BYTES = 12;
const PIPE_RESULT_BYTES = 20;
const MAX_PIPES = 32;

export interface Urb {
  readonly function: number;
  readonly body: Writer;
}

/** For bulk and interrupt transfers, FreeRDP puts libusb's own small numbers in place of Windows' codes. */
const STATUSES = new Map<number, UsbStatus>([
  [0, 'ok'],
  [0xc0000004, 'stall'], // USBD_STATUS_STALL_PID
  [0xc0000030, 'stall'], // USBD_STATUS_ENDPOINT_HALTED
  [0xc0010000, 'cancelled'],
  [0xc0006000, 'timeout'],
  [0xc0000008, 'babble'], // USBD_STATUS_DATA_OVERRUN
  [0xc0000012, 'babble'],
  [2, 'timeout'],
  [3, 'cancelled'],
  [4, 'stall'],
  [6, 'babble'],
]);

export function statusOf(usbdStatus: number): UsbStatus {
  return STATUSES.get(usbdStatus) ?? 'error';
}

function flagsFor(addressOrType: number): number {
  return addressOrType & TO_HOST ? Flag.in | Flag.shortIsFine : 0;
}

/** mstsc refuses the general form of a request that has a function of its own. */
export function controlUrb(setup: UsbSetup): Urb {
  const { requestType, request, value, index } = setup;
  const [kind, isIn] = [requestType & KIND_MASK, (requestType & TO_HOST) !== 0];
  const typed = (functions: readonly number[], body: Writer): Urb | undefined => {
    const chosen = functions[requestType & RECIPIENT_MASK];
    return chosen === undefined ? undefined : { function: chosen, body };
  };
  let urb: Urb | undefined;
  if (kind === Kind.class || kind === Kind.vendor) {
    const body = new Writer().u32le(flagsFor(requestType)).u8(0).u8(request).u16le(value).u16le(index).zeros(2);
    urb = typed(kind === Kind.class ? CLASS_REQUEST : VENDOR_REQUEST, body);
  } else if (kind === Kind.standard && isIn) {
    if (request === Request.getDescriptor) urb = typed(GET_DESCRIPTOR, new Writer().u16le(value).u16le(index));
    if (request === Request.getStatus) urb = typed(GET_STATUS, new Writer().u16le(index).zeros(2));
  } else if (kind === Kind.standard && (request === Request.setFeature || request === Request.clearFeature)) {
    urb = typed(request === Request.setFeature ? SET_FEATURE : CLEAR_FEATURE, new Writer().u16le(value).u16le(index));
  }
  const general = new Writer()
    .u32le(0)
    .u32le(flagsFor(requestType) | Flag.defaultPipe)
    .bytes(setupPacket(setup));
  return urb ?? { function: UrbFunction.control, body: general };
}

function writeInterface(writer: Writer, { interface: number, alternate, endpoints }: UsbSetting): Writer {
  const { length } = endpoints;
  writer
    .u16le(INTERFACE_BYTES + length * PIPE_BYTES)
    .u16le(length)
    .u8(number)
    .u8(alternate)
    .zeros(2)
    .u32le(length);
  for (const { maxPacketSize } of endpoints) writer.u16le(maxPacketSize).zeros(2).u32le(MAX_TRANSFER_BYTES).u32le(0);
  return writer;
}

/** mstsc needs the whole descriptor. */
export function configurationUrb(configuration: UsbConfiguration | undefined): Urb {
  const settings = configuration ? firstSettings(configuration) : [];
  const body = settings.reduce(
    writeInterface,
    new Writer().u32le(Number(configuration !== undefined)).u32le(settings.length),
  );
  return { function: UrbFunction.selectConfiguration, body: body.bytes(configuration?.descriptor ?? []) };
}

export function interfaceUrb(configurationHandle: number, setting: UsbSetting): Urb {
  return {
    function: UrbFunction.selectInterface,
    body: writeInterface(new Writer().u32le(configurationHandle), setting),
  };
}

export function dataUrb(pipe: number, address: number): Urb {
  return { function: UrbFunction.bulkOrInterrupt, body: new Writer().u32le(pipe).u32le(flagsFor(address)) };
}

/** For packets of one length. */
export function isochronousUrb(pipe: number, address: number, count: number, length: number): Urb {
  const body = new Writer()
    .u32le(pipe)
    .u32le(flagsFor(address) | Flag.asSoonAsPossible)
    .zeros(4)
    .u32le(count)
    .zeros(4);
  for (let index = 0; index < count; index++) body.u32le(index * length).zeros(4 + 4);
  return { function: UrbFunction.isochronous, body };
}

/** Reads a TS_USBD_INTERFACE_INFORMATION_RESULT, and gives each endpoint's address with its pipe's handle. */
export function parsePipes(result: Reader): [address: number, handle: number][] {
  const length = atMost(MAX_PIPES, result.skip(BEFORE_PIPE_COUNT_BYTES).u32le(), 'the number of pipes');
  return Array.from({ length }, () => {
    const pipe = result.section(PIPE_RESULT_BYTES, 'a pipe');
    return [pipe.skip(2).u8(), pipe.skip(1 + 4).u32le()]; // Past the packet size, then the interval and the type.
  });
}
