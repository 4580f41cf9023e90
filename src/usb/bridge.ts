import { withDeadline } from '../base/async.js';
import type { ByteStream } from '../wire/byte-stream.js';
import { ProtocolError, type Reader } from '../wire/reader.js';
import { Writer } from '../wire/writer.js';
import { type Descriptors, DEVICE_PATIENCE_MS, firstSettings, withoutInterfaces } from './descriptors.js';
import type {
  UsbConfiguration,
  UsbDevice,
  UsbEndpoint,
  UsbPayload,
  UsbResult,
  UsbSetting,
  UsbSetup,
  UsbStatus,
} from './device.js';
import { Packet, RedirectLink, STATUS_CODES } from './redirect.js';
import {
  DescriptorType,
  ENDPOINT_HALT,
  failure,
  lengthOf,
  MAX_TRANSFER_BYTES,
  NO_DATA,
  Recipient,
  Request,
  TO_HOST,
} from './standard.js';
import { Stream, wasCutShort } from './streams.js';

const MAX_PENDING = 256;
const UNKNOWN_ALTERNATE = 0xff;

interface Pending {
  readonly bytes: number;
  readonly canceller: AbortController;
  answer(result: UsbResult): void;
}

/** Plays a remote device to QEMU's `usb-redir`. Every packet gets an answer, whatever the device does. */
export class Bridge {
  readonly #link: RedirectLink;
  readonly #pending = new Map<bigint, Pending>();
  readonly #streams = new Map<number, Stream>();
  #strays = 0;
  #configuration: UsbConfiguration | undefined;
  #settings: readonly UsbSetting[] = [];

  /** @param hidden a bit for each interface that the guest is not to see */
  constructor(
    stream: ByteStream,
    private readonly device: UsbDevice,
    private readonly descriptors: Descriptors,
    private readonly hidden: number,
  ) {
    this.#link = new RedirectLink(stream);
  }

  /** Runs until the stream ends or the device fails. */
  async run(): Promise<never> {
    const link = this.#link;
    await link.greet();
    link.describe(this.descriptors, []);
    link.connect(this.descriptors, this.device.identity);
    try {
      while (true) {
        const { type, id, body } = await link.receive();
        if (!this.#onTransfer(type, id, body)) await this.#onChange(type, id, body);
      }
    } finally {
      this.#cancelAll();
    }
  }

  /** Transfers run side by side. Tells whether it was one. */
  #onTransfer(type: number, id: bigint, body: Reader): boolean {
    if (type === Packet.control) this.#onControl(id, body);
    else if (type === Packet.bulk || type === Packet.interrupt) this.#onData(type, id, body);
    else if (type === Packet.isochronous) this.#streams.get(body.u8())?.send(body.skip(1 + 2).rest());
    else if (type === Packet.cancel) this.#cancel(id);
    else return false;
    return true;
  }

  /** These take effect before anything that follows them. */
  async #onChange(type: number, id: bigint, body: Reader): Promise<void> {
    if (type === Packet.reject)
      throw new ProtocolError("the device's speed does not fit the controller; try --usbxhci on");
    if (type === Packet.reset) await this.#reset();
    if (type === Packet.setConfiguration || type === Packet.getConfiguration) {
      const status = type === Packet.setConfiguration ? await this.#configure(body.u8()) : 'ok';
      this.#link.send(
        Packet.configurationStatus,
        id,
        new Writer().u8(STATUS_CODES[status]).u8(this.#configuration?.value ?? 0),
      );
    } else if (type === Packet.setAlternate || type === Packet.getAlternate) {
      const number = body.u8();
      const status = type === Packet.setAlternate ? await this.#select(number, body.u8()) : 'ok';
      const current = this.#settings.find((setting) => setting.interface === number);
      const fields = [STATUS_CODES[current ? status : 'stall'], number, current?.alternate ?? UNKNOWN_ALTERNATE];
      this.#link.send(Packet.alternateStatus, id, new Writer().bytes(fields));
    } else if (type === Packet.startInterrupt || type === Packet.stopInterrupt) {
      this.#switchStream(
        Packet.interruptStatus,
        id,
        body.u8(),
        type === Packet.startInterrupt && 'interrupt',
      )?.startInterrupts();
    } else if (type === Packet.startIsochronous || type === Packet.stopIsochronous) {
      const stream = this.#switchStream(
        Packet.isochronousStatus,
        id,
        body.u8(),
        type === Packet.startIsochronous && 'isochronous',
      );
      stream?.startIsochronous(body.u8(), body.u8());
    }
  }

  #onControl(id: bigint, body: Reader): void {
    const [address, request, requestType] = [body.u8(), body.u8(), body.u8()];
    const setup = { request, requestType, value: body.skip(1).u16le(), index: body.u16le(), length: body.u16le() };
    const sent = body.rest();
    this.#start(
      id,
      setup.length,
      (signal) => this.#control(setup, sent, signal),
      ({ status, data }) => {
        const fields = new Writer().bytes([address, request, requestType, STATUS_CODES[status]]);
        fields.u16le(setup.value).u16le(setup.index).u16le(data.length);
        this.#link.send(Packet.control, id, fields, requestType & TO_HOST ? data : NO_DATA);
      },
    );
  }

  async #control(setup: UsbSetup, data: Buffer, signal: AbortSignal): Promise<UsbResult> {
    const { requestType, request, value, index, length } = setup;
    if (requestType === Recipient.endpoint && request === Request.clearFeature && value === ENDPOINT_HALT) {
      const endpoint = this.#endpointAt(index);
      return failure(endpoint ? await this.device.clearHalt(endpoint) : 'stall');
    }
    // The guest gets the very configurations that were checked here.
    const isForConfiguration =
      requestType === TO_HOST && request === Request.getDescriptor && value >>> 8 === DescriptorType.configuration;
    if (!isForConfiguration) return this.device.control(setup, data, signal);
    const configuration = this.descriptors.configurations[value & 0xff];
    return configuration
      ? { status: 'ok', data: withoutInterfaces(configuration, this.hidden).subarray(0, length) }
      : failure('stall');
  }

  #onData(type: number, id: bigint, body: Reader): void {
    const isBulk = type === Packet.bulk;
    const address = body.u8();
    const length = body.skip(1).u16le() + (isBulk ? body.skip(4).u16le() * 0x10000 : 0); // A stream's number lies between.
    const payload = address & TO_HOST ? length : body.rest();
    this.#start(
      id,
      lengthOf(payload),
      (signal) => this.#transfer(address, payload, signal),
      ({ status, data }) => {
        const fields = new Writer().u8(address).u8(STATUS_CODES[status]).uintLe(data.length, 2);
        if (isBulk) fields.zeros(4).u16le(data.length >>> 16);
        this.#link.send(type, id, fields, address & TO_HOST ? data : NO_DATA);
      },
    );
  }

  async #transfer(address: number, payload: UsbPayload, signal: AbortSignal): Promise<UsbResult> {
    const endpoint = this.#endpointAt(address);
    if (endpoint?.type !== 'bulk' && endpoint?.type !== 'interrupt') return failure('error');
    while (true) {
      const result = await this.device.transfer(endpoint, payload, signal);
      if (signal.aborted || !wasCutShort(result)) return result;
    }
  }

  #start(
    id: bigint,
    bytes: number,
    work: (signal: AbortSignal) => Promise<UsbResult>,
    answer: Pending['answer'],
  ): void {
    // QEMU does not wait for what it sends to an interrupt endpoint, and may use its identifier again.
    const key = this.#pending.has(id) ? -BigInt(++this.#strays) : id;
    const total = [...this.#pending.values()].reduce((sum, pending) => sum + pending.bytes, bytes);
    if (MAX_PENDING <= this.#pending.size || MAX_TRANSFER_BYTES < total) return answer(failure('error'));
    const pending = { bytes, answer, canceller: new AbortController() };
    this.#pending.set(key, pending);
    void work(pending.canceller.signal).then(({ status, data }) => {
      if (this.#pending.get(key) !== pending) return;
      this.#pending.delete(key);
      answer(bytes < data.length ? failure('babble') : { status, data });
    });
  }

  #cancel(id: bigint): void {
    const pending = this.#pending.get(id);
    this.#pending.delete(id);
    pending?.canceller.abort();
    pending?.answer(failure('cancelled'));
  }

  #cancelAll(): void {
    for (const id of this.#pending.keys()) this.#cancel(id);
    for (const stream of this.#streams.values()) stream.stop();
    this.#streams.clear();
  }

  #switchStream(
    statusType: number,
    id: bigint,
    address: number,
    wanted: UsbEndpoint['type'] | false,
  ): Stream | undefined {
    const endpoint = this.#endpointAt(address);
    this.#stopStream(address);
    const canRun = endpoint?.type === wanted && (wanted === 'interrupt' || this.device.isochronous !== undefined);
    this.#link.send(statusType, id, new Writer().u8(STATUS_CODES[canRun || !wanted ? 'ok' : 'stall']).u8(address));
    if (canRun) this.#streams.set(address, new Stream(this.#link, this.device, endpoint));
    return this.#streams.get(address);
  }

  #stopStream(address: number): void {
    this.#streams.get(address)?.stop();
    this.#streams.delete(address);
  }

  /** Guests reset a device several times before they use it, and a real reset is slow. */
  async #reset(): Promise<void> {
    this.#cancelAll();
    if (this.#configuration) await inTime(this.device.reset());
    this.#use(undefined, []);
  }

  async #configure(value: number): Promise<UsbStatus> {
    const configuration = this.descriptors.configurations.find((candidate) => candidate.value === value);
    if (!configuration && value !== 0) return 'stall';
    this.#cancelAll();
    const status = await inTime(this.device.configure(configuration));
    const shown = configuration
      ? firstSettings(configuration).filter((setting) => !((this.hidden >>> setting.interface) & 1))
      : [];
    if (status === 'ok') this.#use(configuration, shown);
    return status;
  }

  async #select(number: number, alternate: number): Promise<UsbStatus> {
    const current = this.#settings.find((setting) => setting.interface === number);
    const next = this.#configuration?.settings.find(
      (setting) => setting.interface === number && setting.alternate === alternate,
    );
    if (!current || !next) return 'stall';
    for (const { address } of current.endpoints) this.#stopStream(address);
    const status = await inTime(this.device.select(next));
    if (status === 'ok') this.#use(this.#configuration, this.#settings.with(this.#settings.indexOf(current), next));
    return status;
  }

  #use(configuration: UsbConfiguration | undefined, settings: readonly UsbSetting[]): void {
    [this.#configuration, this.#settings] = [configuration, settings];
    this.#link.describe(this.descriptors, settings);
  }

  #endpointAt(address: number): UsbEndpoint | undefined {
    return this.#settings.flatMap(({ endpoints }) => endpoints).find((endpoint) => endpoint.address === address);
  }
}

function inTime(status: Promise<UsbStatus>): Promise<UsbStatus> {
  return withDeadline(status, DEVICE_PATIENCE_MS, () => new ProtocolError('the device does not answer'));
}
