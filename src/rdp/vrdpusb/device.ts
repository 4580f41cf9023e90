import { firstSettings } from '../../usb/descriptors.js';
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
import { failure, lengthOf, NO_DATA, SETUP_BYTES, setupPacket, TO_HOST } from '../../usb/standard.js';
import { Waiting } from '../../usb/waiting.js';
import type { Reader } from '../../wire/reader.js';
import { Writer } from '../../wire/writer.js';
import type { Send } from '../channels/static.js';
import { Code, type Listed, message, statusOfError } from './messages.js';

const TransferType = { bulk: 2, interrupt: 3, control: 4 } as const;
const Direction = { in: 1, out: 2 } as const;
const FRAGMENT = 0x02;
const HANDLES = 2 ** 31;
const MAX_REMEMBERED_CANCELS = 256;

interface Urb {
  readonly isIn: boolean;
  readonly length: number;
  readonly sent: Buffer;
  readonly received: Writer;
  resolve(result: UsbResult): void;
}

/** A device behind `vrdpusb`, which has no isochronous transfers and answers a change only if that fails. */
export class VrdpDevice implements UsbDevice {
  readonly identity: UsbIdentity;
  readonly speed: UsbSpeed;
  readonly #id: number;
  readonly #waiting = new Waiting<Urb>(HANDLES);
  /** Whether data follows a completion depends on its request, even on one that nobody waits for. */
  readonly #cancelled = new Map<number, boolean>();
  #claimed: readonly number[] = [];

  constructor(
    private readonly send: Send,
    { id, identity, speed }: Listed,
  ) {
    [this.#id, this.identity, this.speed] = [id, identity, speed];
  }

  get isWaiting(): boolean {
    return 0 < this.#waiting.size;
  }

  open(): void {
    this.#tell(Code.open);
  }

  close(): void {
    for (const urb of this.#waiting.takeAll()) urb.resolve(failure('error'));
    this.#claimed = [];
    this.#tell(Code.close);
  }

  /** The setup packet counts as part of the data, both ways. */
  async control(setup: UsbSetup, data: Buffer, signal: AbortSignal): Promise<UsbResult> {
    const sent = Buffer.concat([setupPacket(setup), data]);
    const result = await this.#queue(
      TransferType.control,
      setup.requestType & TO_HOST,
      SETUP_BYTES + setup.length,
      sent,
      signal,
    );
    return { status: result.status, data: setup.requestType & TO_HOST ? result.data.subarray(SETUP_BYTES) : data };
  }

  transfer({ type, address }: UsbEndpoint, payload: UsbPayload, signal: AbortSignal): Promise<UsbResult> {
    const code = type === 'bulk' ? TransferType.bulk : TransferType.interrupt;
    return this.#queue(code, address, lengthOf(payload), typeof payload === 'number' ? NO_DATA : payload, signal);
  }

  configure(configuration: UsbConfiguration | undefined): Promise<UsbStatus> {
    for (const number of this.#claimed) this.#tell(Code.releaseInterface, number);
    this.#tell(Code.setConfiguration, configuration?.value ?? 0);
    this.#claimed = configuration ? firstSettings(configuration).map((setting) => setting.interface) : [];
    for (const number of this.#claimed) this.#tell(Code.claimInterface, number);
    return Promise.resolve('ok');
  }

  select(setting: UsbSetting): Promise<UsbStatus> {
    this.#tell(Code.setAlternate, setting.interface, setting.alternate);
    return Promise.resolve('ok');
  }

  clearHalt({ address }: UsbEndpoint): Promise<UsbStatus> {
    this.#tell(Code.clearHalt, address);
    return Promise.resolve('ok');
  }

  reset(): Promise<UsbStatus> {
    this.#tell(Code.reset);
    return Promise.resolve('ok');
  }

  /** Reads one completion from after its flags. Tells whether it is known where the next one starts. */
  complete(flags: number, completion: Reader): boolean {
    const [status, handle, length] = [statusOfError(completion.u8()), completion.u32le(), completion.u32le()];
    const urb = this.#waiting.peek(handle);
    const isIn = urb?.isIn ?? this.#cancelled.get(handle);
    const data = isIn ? completion.bytes(length) : NO_DATA;
    if (!urb) return isIn !== undefined;
    const isTooLong = urb.length < urb.received.length + data.length;
    if (!isTooLong) urb.received.bytes(data);
    if (flags & FRAGMENT && !isTooLong) return true;
    const result = { status, data: isIn ? urb.received.finish() : urb.sent.subarray(0, length) };
    this.#waiting.take(handle)?.resolve(isTooLong ? failure('babble') : result);
    return true;
  }

  #queue(type: number, address: number, length: number, sent: Buffer, signal: AbortSignal): Promise<UsbResult> {
    const isIn = (address & TO_HOST) !== 0;
    return new Promise((resolve) => {
      const handle = this.#waiting.add({ isIn, length, sent, received: new Writer(), resolve }, signal, () => {
        const [oldest = 0] = this.#cancelled.keys();
        if (MAX_REMEMBERED_CANCELS < this.#cancelled.set(handle, isIn).size) this.#cancelled.delete(oldest);
        this.send(message(Code.cancel, new Writer().u32le(this.#id).u32le(handle)));
      });
      const body = new Writer()
        .u32le(this.#id)
        .u32le(handle)
        .bytes([type, address & ~TO_HOST, isIn ? Direction.in : Direction.out]);
      this.send(message(Code.queue, body.u32le(length).u32le(sent.length).bytes(sent)));
    });
  }

  #tell(code: number, ...values: number[]): void {
    this.send(message(code, new Writer().u32le(this.#id).bytes(values)));
  }
}
