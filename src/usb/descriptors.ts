/** Reads a device's descriptors (USB 2.0, 9.6), and trusts none of their lengths or counts. */
import { withDeadline } from '../base/async.js';
import { atMost, ProtocolError, Reader } from '../wire/reader.js';
import type { UsbConfiguration, UsbDevice, UsbEndpoint, UsbIdentity, UsbSetting, UsbSpeed } from './device.js';
import { DescriptorType, ENDPOINT_TYPES, NO_DATA, Request, TO_HOST } from './standard.js';

export const DEVICE_PATIENCE_MS = 10_000;

const DEVICE_BYTES = 18;
const CONFIGURATION_BYTES = 9;
const QUALIFIER_BYTES = 10;
const MAX_STRING_BYTES = 255;
const MAX_CONFIGURATIONS = 8;
/** What usbredir has room for. */
export const MAX_INTERFACES = 32;
const MAX_ENDPOINTS = 30;
const TOTAL_LENGTH_AT = 2;
const INTERFACE_COUNT_AT = 4;
const ENDPOINT_ADDRESS_BITS = 0x8f;
const USB_3 = 0x0300;
/** The sizes that only these speeds have. Above high speed, that of endpoint 0 is a power of two. */
const PACKET_SIZES = { highControl: 64, highBulk: 512, superControl: 9 };

type Control = Pick<UsbDevice, 'control'>;

export interface Descriptors {
  readonly speed: UsbSpeed;
  readonly kind: readonly number[];
  readonly controlPacketSize: number;
  readonly configurations: readonly UsbConfiguration[];
}

/** Gives no bytes for one that the device does not have. */
async function fetchDescriptor(
  device: Control,
  type: number,
  number: number,
  length: number,
  index = 0,
): Promise<Buffer> {
  const setup = { requestType: TO_HOST, request: Request.getDescriptor, value: (type << 8) | number, index, length };
  const answer = device.control(setup, NO_DATA, new AbortController().signal);
  const { status, data } = await withDeadline(
    answer,
    DEVICE_PATIENCE_MS,
    () => new ProtocolError('the device does not answer'),
  );
  return status === 'ok' ? data.subarray(0, length) : NO_DATA;
}

interface DeviceDescriptor extends Pick<UsbIdentity, 'usbVersion' | 'vendorId' | 'productId' | 'revision'> {
  readonly kind: number[];
  readonly controlPacketSize: number;
  readonly strings: number[];
  readonly configurationCount: number;
}

async function readDevice(device: Control): Promise<DeviceDescriptor> {
  const reader = new Reader(
    await fetchDescriptor(device, DescriptorType.device, 0, DEVICE_BYTES),
    'the device descriptor',
  );
  return {
    usbVersion: reader.skip(2).u16le(),
    kind: [...reader.bytes(3)],
    controlPacketSize: reader.u8(),
    vendorId: reader.u16le(),
    productId: reader.u16le(),
    revision: reader.u16le(),
    strings: [...reader.bytes(3)],
    configurationCount: reader.u8(),
  };
}

/** For a protocol that does not tell it. */
export async function readIdentity(device: Control): Promise<UsbIdentity> {
  const { usbVersion, vendorId, productId, revision, strings } = await readDevice(device);
  const fetchString = async (number: number, language = 0): Promise<Buffer> =>
    (await fetchDescriptor(device, DescriptorType.string, number, MAX_STRING_BYTES, language)).subarray(2);
  const languages = strings.some(Boolean) ? await fetchString(0) : NO_DATA;
  const texts: string[] = [];
  for (const number of strings) {
    const hasText = number !== 0 && 2 <= languages.length;
    texts.push(hasText ? (await fetchString(number, languages.readUInt16LE())).toString('utf16le') : '');
  }
  const [manufacturer = '', product = '', serialNumber = ''] = texts;
  return { usbVersion, vendorId, productId, revision, manufacturer, product, serialNumber, port: 0 };
}

function* partsOf(descriptor: Buffer): Generator<Buffer> {
  for (let at = 0, length; at < descriptor.length; at += length) {
    length = descriptor[at] ?? 0;
    if (length < 2 || descriptor.length < at + length) throw new ProtocolError('a USB descriptor has a wrong length');
    yield descriptor.subarray(at, at + length);
  }
}

function parseEndpoint(reader: Reader): UsbEndpoint {
  const address = reader.u8() & ENDPOINT_ADDRESS_BITS;
  const type = ENDPOINT_TYPES[reader.u8() % ENDPOINT_TYPES.length] ?? 'control';
  return { address, type, maxPacketSize: reader.u16le(), interval: reader.u8() };
}

export function parseConfiguration(descriptor: Buffer): UsbConfiguration {
  const value = new Reader(descriptor, 'a configuration descriptor').skip(INTERFACE_COUNT_AT + 1).u8();
  const settings: (UsbSetting & { endpoints: UsbEndpoint[] })[] = [];
  for (const part of partsOf(descriptor)) {
    const reader = new Reader(part, 'a USB descriptor').skip(1);
    const type = reader.u8();
    if (type === DescriptorType.interface) {
      const number = atMost(MAX_INTERFACES - 1, reader.u8(), "an interface's number");
      settings.push({ interface: number, alternate: reader.u8(), kind: [...reader.skip(1).bytes(3)], endpoints: [] });
    } else if (type === DescriptorType.endpoint) {
      atMost(MAX_ENDPOINTS, settings.at(-1)?.endpoints.push(parseEndpoint(reader)) ?? 0, 'the number of endpoints');
    }
  }
  return { value, settings, descriptor };
}

/** One for each interface. */
export function firstSettings({ settings }: UsbConfiguration): UsbSetting[] {
  return [
    ...new Map(settings.filter(({ alternate }) => alternate === 0).map((first) => [first.interface, first])).values(),
  ];
}

/** The configuration's descriptor without the interfaces whose bits are set. */
export function withoutInterfaces(configuration: UsbConfiguration, mask: number): Buffer {
  const isHidden = (number: number): boolean => ((mask >>> number) & 1) !== 0;
  let isInHidden = false;
  const parts = [...partsOf(configuration.descriptor)].filter(([, type, number = 0]) => {
    if (type === DescriptorType.interface) isInHidden = isHidden(number);
    return !isInHidden;
  });
  const shown = Buffer.concat(parts);
  shown.writeUInt16LE(shown.length, TOTAL_LENGTH_AT);
  shown[INTERFACE_COUNT_AT] = firstSettings(configuration).filter((setting) => !isHidden(setting.interface)).length;
  return shown;
}

/** FreeRDP calls every device of USB 2.0 high-speed, and many of those run at full speed. */
async function speedOf(
  device: UsbDevice,
  own: DeviceDescriptor,
  configurations: readonly UsbConfiguration[],
): Promise<UsbSpeed> {
  if (USB_3 <= own.usbVersion && own.controlPacketSize === PACKET_SIZES.superControl) return 'super';
  if (device.speed !== 'high') return device.speed;
  const endpoints = configurations.flatMap(({ settings }) => settings.flatMap((setting) => setting.endpoints));
  const bulk = endpoints.find(({ type }) => type === 'bulk');
  if (own.controlPacketSize !== PACKET_SIZES.highControl) return 'full';
  if (bulk) return bulk.maxPacketSize === PACKET_SIZES.highBulk ? 'high' : 'full';
  return (await fetchDescriptor(device, DescriptorType.qualifier, 0, QUALIFIER_BYTES)).length === 0 ? 'full' : 'high';
}

export async function readDescriptors(device: UsbDevice): Promise<Descriptors> {
  const own = await readDevice(device);
  const configurations: UsbConfiguration[] = [];
  for (
    let number = 0;
    number < atMost(MAX_CONFIGURATIONS, own.configurationCount, 'the number of configurations');
    number++
  ) {
    const fetch = (length: number): Promise<Buffer> =>
      fetchDescriptor(device, DescriptorType.configuration, number, length);
    const start = new Reader(await fetch(CONFIGURATION_BYTES), 'a configuration descriptor');
    const descriptor = Buffer.from(await fetch(start.skip(TOTAL_LENGTH_AT).u16le()));
    new Reader(descriptor, 'a configuration descriptor').expect(
      [CONFIGURATION_BYTES, DescriptorType.configuration],
      'header',
    );
    configurations.push(parseConfiguration(descriptor));
  }
  const speed = await speedOf(device, own, configurations);
  const controlPacketSize = speed === 'super' ? 1 << PACKET_SIZES.superControl : own.controlPacketSize;
  return { speed, kind: own.kind, controlPacketSize, configurations };
}
