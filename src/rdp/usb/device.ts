import type {
  UsbConfiguration,
  UsbDevice,
  UsbEndpoint,
  UsbIdentity,
  UsbPayload,
  UsbResult,
  UsbSetting,
  UsbSetup,
  UsbSpeed,
  UsbStatus,
} from '../../usb/device.js';
import { firstSettings, MAX_INTERFACES } from '../../usb/descriptors.js';
import { isBulkOnlyDisk, resetDisk } from '../../usb/disks.js';
import { failure, lengthOf, TO_HOST } from '../../usb/standard.js';
import { atMost, type Reader } from '../../wire/reader.js';
import type { Outcome, Requests } from './requests.js';
import { configurationUrb, controlUrb, dataUrb, interfaceUrb, isochronousUrb, parsePipes, statusOf } from './urbs.js';

export function control(requests: Requests, setup: UsbSetup, data: Buffer, signal: AbortSignal): Promise<UsbResult> {
  return requests.submit(controlUrb(setup), setup.requestType & TO_HOST ? setup.length : data, signal);
}

/** FreeRDP gives every packet of a transfer the same length, whatever it is told. */
function runsOfEqualLength(packets: readonly UsbPayload[]): UsbPayload[][] {
  const runs: UsbPayload[][] = [];
  for (const [index, packet] of packets.entries()) {
    if (index === 0 || lengthOf(packet) !== lengthOf(packets[index - 1] ?? 0)) runs.push([]);
    runs.at(-1)?.push(packet);
  }
  return runs;
}

/** Gives nothing for a result that makes no sense, which then counts as a failed request. */
function attempt<Value>({ status, details }: Outcome, parse: (details: Reader) => Value): Value | undefined {
  try {
    return status === 'ok' ? parse(details) : undefined;
  } catch {
    return undefined;
  }
}

/** A device behind MS-RDPEUSB, where endpoints go by the handles that the client gives out. */
export class RedirectedDevice implements UsbDevice {
  readonly #pipes = new Map<number, number>();
  #configurationHandle = 0;
  #settings: readonly UsbSetting[] = [];

  constructor(
    private readonly requests: Requests,
    readonly identity: UsbIdentity,
    readonly speed: UsbSpeed,
  ) {}

  control(setup: UsbSetup, data: Buffer, signal: AbortSignal): Promise<UsbResult> {
    return control(this.requests, setup, data, signal);
  }

  transfer({ address }: UsbEndpoint, payload: UsbPayload, signal: AbortSignal): Promise<UsbResult> {
    return this.requests.submit(dataUrb(this.#pipeOf(address), address), payload, signal);
  }

  async isochronous(
    { address }: UsbEndpoint,
    packets: readonly UsbPayload[],
    signal: AbortSignal,
  ): Promise<UsbResult[]> {
    return (
      await Promise.all(runsOfEqualLength(packets).map((run) => this.#isochronousRun(address, run, signal)))
    ).flat();
  }

  async configure(configuration: UsbConfiguration | undefined): Promise<UsbStatus> {
    const outcome = await this.requests.submit(configurationUrb(configuration));
    this.#pipes.clear();
    this.#settings = configuration ? firstSettings(configuration) : [];
    if (!configuration) return outcome.status;
    return this.#learnPipes(outcome, (details) => {
      this.#configurationHandle = details.u32le();
      const length = atMost(MAX_INTERFACES, details.u32le(), 'the number of interfaces');
      return Array.from({ length }, () => parsePipes(details)).flat();
    });
  }

  async select(setting: UsbSetting): Promise<UsbStatus> {
    return this.#learnPipes(await this.requests.submit(interfaceUrb(this.#configurationHandle, setting)), parsePipes);
  }

  async clearHalt({ address }: UsbEndpoint): Promise<UsbStatus> {
    return (await this.requests.resetPipe(this.#pipeOf(address))).status;
  }

  /** FreeRDP only pretends to reset the port, so a disk that was cut off within a command would never recover. */
  async reset(): Promise<UsbStatus> {
    const { status } = await this.requests.resetPort();
    for (const setting of this.#settings.filter(isBulkOnlyDisk)) await resetDisk(this, setting);
    return status;
  }

  #pipeOf(address: number): number {
    return this.#pipes.get(address) ?? 0;
  }

  #learnPipes(outcome: Outcome, parse: (details: Reader) => [number, number][]): UsbStatus {
    const pipes = attempt(outcome, parse);
    for (const [address, handle] of pipes ?? []) this.#pipes.set(address, handle);
    return pipes ? 'ok' : outcome.status === 'ok' ? 'error' : outcome.status;
  }

  async #isochronousRun(address: number, run: readonly UsbPayload[], signal: AbortSignal): Promise<UsbResult[]> {
    const length = lengthOf(run[0] ?? 0);
    const sent = run.filter((packet) => typeof packet !== 'number');
    const urb = isochronousUrb(this.#pipeOf(address), address, run.length, length);
    const outcome = await this.requests.submit(
      urb,
      address & TO_HOST ? run.length * length : Buffer.concat(sent),
      signal,
    );
    if (!(address & TO_HOST)) return sent.map((data) => ({ status: outcome.status, data }));
    const results = attempt(outcome, (details) => {
      details.skip(4 + 4 + 4); // StartFrame, NumberOfPackets, ErrorCount
      return run.map(() => {
        const [offset, received] = [details.u32le(), details.u32le()];
        return {
          status: statusOf(details.u32le()),
          data: outcome.data.subarray(offset, offset + Math.min(received, length)),
        };
      });
    });
    return results ?? run.map(() => failure('error'));
  }
}
