/** Endpoints that run by the clock. The guest's polling does not cross the link: transfers are kept waiting at the device. */
import { setMaxListeners } from 'node:events';
import { ignore } from '../base/async.js';
import { Writer } from '../wire/writer.js';
import type { UsbDevice, UsbEndpoint, UsbResult } from './device.js';
import { NO_ID, Packet, type RedirectLink, STATUS_CODES } from './redirect.js';
import { bytesPerInterval, TO_HOST } from './standard.js';

const WAITING_INTERRUPTS = 4;
const MAX_PACKETS_PER_TRANSFER = 32;
const MAX_TRANSFERS = 16;

/** Clients end a wait by a timeout of their own, or along with another endpoint's. The guest has asked for neither. */
export function wasCutShort({ status, data }: UsbResult): boolean {
  return (status === 'timeout' || status === 'cancelled') && data.length === 0;
}

export class Stream {
  readonly #stopper = new AbortController();
  #take: ((packet: Buffer) => void) | undefined;

  constructor(
    private readonly link: RedirectLink,
    private readonly device: UsbDevice,
    private readonly endpoint: UsbEndpoint,
  ) {
    setMaxListeners(0, this.#stopper.signal);
  }

  startInterrupts(): void {
    const { device, endpoint } = this;
    this.#keepReceiving(Packet.interrupt, Packet.interruptStatus, WAITING_INTERRUPTS, async (signal) => [
      await device.transfer(endpoint, bytesPerInterval(endpoint), signal),
    ]);
  }

  startIsochronous(packetCount: number, transferCount: number): void {
    const { device, endpoint } = this;
    const within = (limit: number, count: number): number => Math.max(1, Math.min(limit, count));
    const [packets, transfers] = [within(MAX_PACKETS_PER_TRANSFER, packetCount), within(MAX_TRANSFERS, transferCount)];
    if (!(endpoint.address & TO_HOST)) return this.#startSending(packets, transfers);
    const lengths = Array<number>(packets).fill(bytesPerInterval(endpoint));
    this.#keepReceiving(
      Packet.isochronous,
      Packet.isochronousStatus,
      transfers,
      async (signal) => (await device.isochronous?.(endpoint, lengths, signal)) ?? [],
    );
  }

  /** An isochronous packet from the guest. */
  send(packet: Buffer): void {
    if (packet.length <= bytesPerInterval(this.endpoint)) this.#take?.(packet);
  }

  stop(): void {
    this.#stopper.abort();
  }

  #keepReceiving(
    type: number,
    statusType: number,
    count: number,
    receive: (signal: AbortSignal) => Promise<UsbResult[]>,
  ): void {
    const { link, endpoint } = this;
    const { signal } = this.#stopper;
    const loop = async (): Promise<void> => {
      for (let results = await receive(signal); !signal.aborted; results = await receive(signal)) {
        const told = results.filter((result) => !wasCutShort(result));
        // One bad isochronous packet is no reason to stop. QEMU starts a stream that has stalled again.
        if (0 < told.length && told.every(({ status }) => status !== 'ok')) {
          this.stop();
          return link.send(statusType, NO_ID, new Writer().u8(STATUS_CODES.stall).u8(endpoint.address));
        }
        for (const { status, data } of told) {
          link.send(type, NO_ID, new Writer().u8(endpoint.address).u8(STATUS_CODES[status]).u16le(data.length), data);
        }
        await link.flushed();
        if (this.#stopper.signal.aborted) return;
      }
    };
    for (let left = count; 0 < left; left--) loop().catch(ignore); // QEMU has gone, which the bridge notices too.
  }

  /** Half the transfers are gathered before the first goes, against the link's jitter. What has no room is dropped. */
  #startSending(packetCount: number, transferCount: number): void {
    const { signal } = this.#stopper;
    const gathered: Buffer[] = [];
    let underWay = 0;
    this.#take = (packet) => {
      gathered.push(packet);
      if (underWay === 0 && gathered.length < packetCount * Math.ceil(transferCount / 2)) return;
      while (packetCount <= gathered.length) {
        const packets = gathered.splice(0, packetCount);
        // The link's round trip counts too, so there is room for more than the guest reckons with.
        if (2 * MAX_TRANSFERS <= underWay) continue;
        underWay++;
        void this.device.isochronous?.(this.endpoint, packets, signal).then(() => underWay--);
      }
    };
  }
}
