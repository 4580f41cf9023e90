/** The packets of the usbredir protocol, 0.7, from the side that has the device (usbredirproto.h). */
import type { ByteStream } from '../wire/byte-stream.js';
import { atMost, ProtocolError, Reader } from '../wire/reader.js';
import { Writer } from '../wire/writer.js';
import { type Descriptors, MAX_INTERFACES } from './descriptors.js';
import type { UsbIdentity, UsbSetting, UsbSpeed, UsbStatus } from './device.js';
import { ENDPOINT_TYPES, MAX_TRANSFER_BYTES, NO_DATA, TO_HOST } from './standard.js';

export const Packet = {
  hello: 0,
  deviceConnect: 1,
  reset: 3,
  interfaceInfo: 4,
  endpointInfo: 5,
  setConfiguration: 6,
  getConfiguration: 7,
  configurationStatus: 8,
  setAlternate: 9,
  getAlternate: 10,
  alternateStatus: 11,
  startIsochronous: 12,
  stopIsochronous: 13,
  isochronousStatus: 14,
  startInterrupt: 15,
  stopInterrupt: 16,
  interruptStatus: 17,
  cancel: 21,
  reject: 22,
  control: 100,
  bulk: 101,
  isochronous: 102,
  interrupt: 103,
} as const;

export const STATUS_CODES: Record<UsbStatus, number> = {
  ok: 0,
  cancelled: 1,
  error: 3,
  stall: 4,
  timeout: 5,
  babble: 6,
};
/** For what was not asked for by any one packet. */
export const NO_ID = 0n;

const SPEED_CODES: Record<UsbSpeed, number> = { low: 0, full: 1, high: 2, super: 3 };
/** The device's version, rejections, packet sizes, 64-bit identifiers and 32-bit lengths. QEMU has them all. */
const CAPABILITIES = (1 << 1) | (1 << 2) | (1 << 4) | (1 << 5) | (1 << 6);
const VERSION_BYTES = 64;
const HELLO_HEADER_BYTES = 12;
const HEADER_BYTES = 16;
const MAX_HELLO_BYTES = 1024;
const MAX_PACKET_BYTES = MAX_TRANSFER_BYTES + 64;
const ENDPOINT_SLOTS = 32;
const NO_ENDPOINT = 0xff;
const MAX_INTERVAL_EXPONENT = 8;

export class RedirectLink {
  constructor(private readonly stream: ByteStream) {}

  /** The first packet each way has a shorter header. */
  async greet(): Promise<void> {
    const version = Buffer.alloc(VERSION_BYTES);
    version.write('headbox');
    this.stream.write(
      new Writer()
        .u32le(Packet.hello)
        .u32le(VERSION_BYTES + 4)
        .u32le(0)
        .bytes(version)
        .u32le(CAPABILITIES)
        .finish(),
    );
    const length = atMost(
      MAX_HELLO_BYTES,
      (await this.stream.read(HELLO_HEADER_BYTES)).readUInt32LE(4),
      "QEMU's greeting",
    );
    const theirs = new Reader(await this.stream.read(length), "QEMU's greeting").skip(VERSION_BYTES).u32le();
    if ((theirs & CAPABILITIES) !== CAPABILITIES) throw new ProtocolError("QEMU's usbredir is too old");
  }

  async receive(): Promise<{ type: number; id: bigint; body: Reader }> {
    const header = await this.stream.read(HEADER_BYTES);
    const body = await this.stream.read(atMost(MAX_PACKET_BYTES, header.readUInt32LE(4), "a USB transfer's length"));
    return { type: header.readUInt32LE(), id: header.readBigUInt64LE(8), body: new Reader(body, 'a usbredir packet') };
  }

  send(type: number, id: bigint, fields: Writer, data: Buffer = NO_DATA): void {
    const packet = new Writer(HEADER_BYTES + fields.length + data.length)
      .u32le(type)
      .u32le(fields.length + data.length);
    packet.claim(8).writeBigUInt64LE(id);
    this.stream.write(packet.bytes(fields.finish()).bytes(data).finish());
  }

  flushed(): Promise<void> {
    return this.stream.flushed();
  }

  connect({ speed, kind }: Descriptors, { vendorId, productId, revision }: UsbIdentity): void {
    this.send(
      Packet.deviceConnect,
      NO_ID,
      new Writer().u8(SPEED_CODES[speed]).bytes(kind).u16le(vendorId).u16le(productId).u16le(revision),
    );
  }

  /** Tells of the interfaces and endpoints that are in use. Each field is an array over all of them. */
  describe({ speed, controlPacketSize }: Descriptors, settings: readonly UsbSetting[]): void {
    const interfaces = new Writer().u32le(settings.length);
    for (let field = 0; field < 4; field++) {
      interfaces
        .bytes(settings.map((setting) => [setting.interface, ...setting.kind][field] ?? 0))
        .zeros(MAX_INTERFACES - settings.length);
    }
    this.send(Packet.interfaceInfo, NO_ID, interfaces);

    const types = Buffer.alloc(ENDPOINT_SLOTS, NO_ENDPOINT);
    const [intervals, owners, sizes] = [
      Buffer.alloc(ENDPOINT_SLOTS),
      Buffer.alloc(ENDPOINT_SLOTS),
      Buffer.alloc(2 * ENDPOINT_SLOTS),
    ];
    const control = [0, TO_HOST].map((address) => ({
      address,
      type: 'control' as const,
      maxPacketSize: controlPacketSize,
      interval: 0,
    }));
    for (const setting of [...settings, { interface: 0, endpoints: control }]) {
      for (const { address, type, maxPacketSize, interval } of setting.endpoints) {
        const slot = ((address & TO_HOST) >>> 3) | (address & 0x0f);
        // QEMU divides by the interval, which for fast devices the descriptor gives as an exponent.
        const isExponent = speed === 'high' && type === 'isochronous';
        intervals[slot] = isExponent
          ? 1 << (Math.min(Math.max(interval, 1), MAX_INTERVAL_EXPONENT) - 1)
          : Math.max(interval, 1);
        [types[slot], owners[slot]] = [ENDPOINT_TYPES.indexOf(type), setting.interface];
        sizes.writeUInt16LE(maxPacketSize, 2 * slot);
      }
    }
    this.send(Packet.endpointInfo, NO_ID, new Writer().bytes(types).bytes(intervals).bytes(owners).bytes(sizes));
  }
}
