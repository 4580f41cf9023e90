/** Numbers of USB 2.0, chapter 9, and small things that all who handle transfers need. */
import { Writer } from '../wire/writer.js';
import type { UsbEndpoint, UsbPayload, UsbResult, UsbSetup, UsbStatus } from './device.js';

/** In an endpoint's address, and in a request's type. */
export const TO_HOST = 0x80;
export const Recipient = { device: 0, interface: 1, endpoint: 2, other: 3 } as const;
export const Request = { getStatus: 0, clearFeature: 1, setFeature: 3, getDescriptor: 6, setDescriptor: 7 } as const;
export const DescriptorType = {
  device: 1,
  configuration: 2,
  string: 3,
  interface: 4,
  endpoint: 5,
  qualifier: 6,
} as const;
export const ENDPOINT_HALT = 0;
export const ENDPOINT_TYPES = ['control', 'isochronous', 'bulk', 'interrupt'] as const;
export const SETUP_BYTES = 8;
/** For one transfer, and for all of a device's that are under way. */
export const MAX_TRANSFER_BYTES = 8 * 1024 * 1024;

export const NO_DATA = Buffer.alloc(0);

const PACKET_SIZE_BITS = 11;

export function failure(status: UsbStatus): UsbResult {
  return { status, data: NO_DATA };
}

export function lengthOf(payload: UsbPayload): number {
  return typeof payload === 'number' ? payload : payload.length;
}

/** What an interrupt or isochronous endpoint moves in one interval. */
export function bytesPerInterval({ maxPacketSize }: UsbEndpoint): number {
  return (maxPacketSize & ((1 << PACKET_SIZE_BITS) - 1)) * (1 + ((maxPacketSize >>> PACKET_SIZE_BITS) & 0b11));
}

export function setupPacket({ requestType, request, value, index, length }: UsbSetup): Buffer {
  return new Writer(SETUP_BYTES).u8(requestType).u8(request).u16le(value).u16le(index).u16le(length).finish();
}
