import type { UsbDevice } from '../usb/device.js';
import type { Usb } from './contract.js';

const MAX_DEVICES = 32;

/** Where a viewer's devices go: the machine's hub, or the relay to it. */
export interface UsbSocket {
  /** Gives the function that unplugs it. */
  plugRemote(device: UsbDevice, address: string): () => void;
}

let lastNumber = 0;

/** One viewer's USB devices. The hub has them only while the viewer is allowed to give any. */
export class ViewerUsb implements Usb {
  readonly #devices = new Map<UsbDevice, (() => void) | undefined>();
  #hub: UsbSocket | undefined;

  get isAllowed(): boolean {
    return this.#hub !== undefined;
  }

  plug(device: UsbDevice): () => void {
    if (this.#devices.size < MAX_DEVICES) this.#offer(device);
    return () => {
      this.#devices.get(device)?.();
      this.#devices.delete(device);
    };
  }

  /** With none, all its devices are unplugged until there is one again. */
  connect(hub: UsbSocket | undefined): void {
    if (hub === this.#hub) return;
    this.#hub = hub;
    for (const [device, unplug] of this.#devices) {
      unplug?.();
      this.#offer(device);
    }
  }

  #offer(device: UsbDevice): void {
    this.#devices.set(device, this.#hub?.plugRemote(device, `remote:${++lastNumber}`));
  }
}
