import { once } from 'node:events';
import type { UsbDevice, UsbResult, UsbStatus } from '../../usb/device.js';
import type { Usb } from '../../vrde/contract.js';
import type { UsbSocket } from '../../vrde/viewer-usb.js';
import type { Caller, Handlers } from '../peer.js';
import type { USB_AT_SOURCE, USB_AT_TARGET } from './usb-protocol.js';

const FAILED: UsbResult = { status: 'error', data: Buffer.alloc(0) };

/** On the source: lends a viewer's devices to the target. */
export class UsbLender implements UsbSocket {
  readonly #devices = new Map<number, UsbDevice>();
  readonly #transfers = new Map<number, AbortController>();
  #lastId = 0;

  constructor(private readonly target: Caller<typeof USB_AT_TARGET>) {}

  plugRemote(device: UsbDevice): () => void {
    const id = ++this.#lastId;
    this.#devices.set(id, device);
    this.target.notify('plug', id, {
      identity: device.identity,
      speed: device.speed,
      hasIsochronous: device.isochronous !== undefined,
    });
    return () => {
      this.#devices.delete(id);
      this.target.notify('unplug', id);
    };
  }

  readonly handlers: Handlers<typeof USB_AT_SOURCE> = {
    open: (id) => this.#devices.get(id)?.open?.(),
    close: (id) => this.#devices.get(id)?.close?.(),
    control: (id, transfer, setup, data) =>
      this.#run(transfer, (signal) => this.#device(id).control(setup, data, signal)),
    transfer: (id, transfer, endpoint, payload) =>
      this.#run(transfer, (signal) => this.#device(id).transfer(endpoint, payload, signal)),
    isochronous: (id, transfer, endpoint, packets) =>
      this.#run(transfer, async (signal) => (await this.#device(id).isochronous?.(endpoint, packets, signal)) ?? []),
    cancel: (transfer) => this.#transfers.get(transfer)?.abort(),
    configure: (id, configuration) => this.#device(id).configure(configuration),
    select: (id, setting) => this.#device(id).select(setting),
    clearHalt: (id, endpoint) => this.#device(id).clearHalt(endpoint),
    reset: (id) => this.#device(id).reset(),
  };

  #device(id: number): UsbDevice {
    const device = this.#devices.get(id);
    if (!device) throw new Error('the device has been unplugged');
    return device;
  }

  /** A cancelled transfer need not settle, but its call needs an answer. */
  async #run<Result>(transfer: number, start: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
    const controller = new AbortController();
    this.#transfers.set(transfer, controller);
    const cancelled = once(controller.signal, 'abort').then(() => Promise.reject(new Error('cancelled')));
    try {
      return await Promise.race([start(controller.signal), cancelled]);
    } finally {
      this.#transfers.delete(transfer);
    }
  }
}

/** On the target: plugs in what the source lends. */
export function borrowUsb(source: Caller<typeof USB_AT_SOURCE>, usb: Usb): Handlers<typeof USB_AT_TARGET> {
  const plugs = new Map<number, () => void>();
  let lastTransfer = 0;
  const run = <Result>(
    signal: AbortSignal,
    failure: Result,
    start: (transfer: number) => Promise<Result>,
  ): Promise<Result> => {
    const transfer = ++lastTransfer;
    const cancel = (): void => source.notify('cancel', transfer);
    signal.addEventListener('abort', cancel);
    return start(transfer)
      .catch(() => failure)
      .finally(() => signal.removeEventListener('abort', cancel));
  };
  const failed = (): UsbStatus => FAILED.status;

  return {
    plug(id, { identity, speed, hasIsochronous }) {
      const isochronous: UsbDevice['isochronous'] = (endpoint, packets, signal) =>
        run(
          signal,
          packets.map(() => FAILED),
          (transfer) => source.call('isochronous', id, transfer, endpoint, packets),
        );
      const device: UsbDevice = {
        identity,
        speed,
        open: () => source.notify('open', id),
        close: () => source.notify('close', id),
        control: (setup, data, signal) =>
          run(signal, FAILED, (transfer) => source.call('control', id, transfer, setup, data)),
        transfer: (endpoint, payload, signal) =>
          run(signal, FAILED, (transfer) => source.call('transfer', id, transfer, endpoint, payload)),
        ...(hasIsochronous && { isochronous }),
        configure: (configuration) => source.call('configure', id, configuration).catch(failed),
        select: (setting) => source.call('select', id, setting).catch(failed),
        clearHalt: (endpoint) => source.call('clearHalt', id, endpoint).catch(failed),
        reset: () => source.call('reset', id).catch(failed),
      };
      plugs.get(id)?.();
      plugs.set(id, usb.plug(device));
    },
    unplug(id) {
      plugs.get(id)?.();
      plugs.delete(id);
    },
  };
}
