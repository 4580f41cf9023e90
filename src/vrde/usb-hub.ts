import { randomUUID } from 'node:crypto';
import { ignore, TaskQueue } from '../base/async.js';
import { messageOf, UserError } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { type HostUsbDevice, listHostUsb } from '../machine/host-usb.js';
import { type Machine, readMachine, readRegistry } from '../machine/registry.js';
import type { UsbFilter } from '../machine/settings.js';
import { Bridge } from '../usb/bridge.js';
import { readDescriptors } from '../usb/descriptors.js';
import type { UsbDevice } from '../usb/device.js';
import { fits, hex4 } from '../usb/filters.js';
import { StreamClosed } from '../wire/byte-stream.js';
import type { UsbPlug, UsbPorts } from './source.js';
import type { UsbDeviceStatus } from './status.js';

const MAX_ATTACHED = 8;
/** sysfs tells nobody of a change. */
const SCAN_MS = 1000;
const WELCOME_MS = 60_000;

interface Entry extends Omit<UsbDeviceStatus, 'isAttached' | 'isRemote'> {
  readonly source: { readonly remote: UsbDevice } | { readonly host: HostUsbDevice };
  /** Changes to one device follow one another, and a device that does not answer holds up no other. */
  readonly queue: TaskQueue;
  plug?: UsbPlug | undefined;
  /** A filter does not bring back what the user has detached, or what has failed. */
  isLeftAlone?: boolean;
}

/** Knows the devices of the host and of all viewers, and gives the guest those that a filter or the user chooses. */
export class UsbHub {
  readonly #entries = new Set<Entry>();
  readonly #scanner = setInterval(() => this.#scanHost(), SCAN_MS).unref();
  #attachedCount = 0;
  #isSuspended = false;
  #welcome = { keys: [] as readonly string[], until: 0 };

  constructor(
    private readonly ports: UsbPorts,
    private readonly machine: Machine,
    private readonly log: Log,
  ) {
    this.#scanHost();
  }

  /** Gives the function that unplugs it. */
  plugRemote(remote: UsbDevice, address: string): () => void {
    const { identity, speed } = remote;
    const entry = this.#add({
      uuid: randomUUID(),
      address,
      identity,
      speed,
      source: { remote },
      queue: new TaskQueue(),
    });
    return () => this.#remove(entry);
  }

  list(): UsbDeviceStatus[] {
    return Array.from(this.#entries, ({ uuid, address, identity, speed, source, plug }) => {
      return { uuid, address, identity, speed, isRemote: 'remote' in source, isAttached: plug !== undefined };
    });
  }

  /** The filters have changed. */
  review(): void {
    for (const entry of this.#entries) if (!entry.plug && !entry.isLeftAlone) this.#consider(entry);
  }

  async attach(name: string, captureFile?: string): Promise<void> {
    const entry = this.#find(name);
    if (entry.plug) throw new UserError('That USB device is attached already');
    if (isIgnored(entry))
      throw new UserError("A global filter keeps that device from all machines; see 'headbox list usbfilters'");
    await this.#attach(entry, this.#filterFor(entry), captureFile);
  }

  async detach(name: string): Promise<void> {
    const entry = this.#find(name);
    if (!entry.plug) throw new UserError('That USB device is not attached to this machine');
    await this.#detach(entry, 'the user detached it');
  }

  /** Unplugs everything, since no device can move with the guest. Gives what `welcome` takes. */
  async suspend(): Promise<string[]> {
    this.#isSuspended = true;
    await Promise.all(Array.from(this.#entries, ({ queue }) => queue.run(ignore)));
    const attached = [...this.#entries].filter(({ plug }) => plug);
    await Promise.all(attached.map((entry) => this.#detach(entry, 'the guest is about to move')));
    return attached.map(keyOf);
  }

  /** Attaches the devices that the guest had before it moved, or did not move, as they turn up. */
  welcome(keys: readonly string[]): void {
    this.#isSuspended = false;
    this.#welcome = { keys, until: performance.now() + WELCOME_MS };
    for (const entry of this.#entries) entry.isLeftAlone &&= !this.#isWelcome(entry);
    this.review();
  }

  close(): void {
    clearInterval(this.#scanner);
  }

  #isWelcome(entry: Entry): boolean {
    return performance.now() < this.#welcome.until && this.#welcome.keys.includes(keyOf(entry));
  }

  #find(name: string): Entry {
    this.#scanHost();
    const entry = [...this.#entries].find(({ uuid, address }) => uuid === name.toLowerCase() || address === name);
    if (entry) return entry;
    throw new UserError(`There is no USB device '${name}' for this machine; 'headbox list usbhost' shows the UUIDs`);
  }

  #scanHost(): void {
    const present = new Map(listHostUsb().map((device) => [device.uuid, device]));
    for (const entry of this.#entries) if ('host' in entry.source && !present.delete(entry.uuid)) this.#remove(entry);
    for (const host of present.values()) this.#add({ ...host, source: { host }, queue: new TaskQueue() });
  }

  #add(entry: Entry): Entry {
    this.#entries.add(entry);
    this.#consider(entry);
    return entry;
  }

  #remove(entry: Entry): void {
    this.#entries.delete(entry);
    void this.#detach(entry, 'it was unplugged');
  }

  /** The filters are read each time, so a change needs no restart. */
  #filterFor({ identity, source }: Entry): UsbFilter | undefined {
    return readMachine(this.machine.paths.settings).settings.usb.filters.find((filter) =>
      fits(filter, identity, 'remote' in source),
    );
  }

  #consider(entry: Entry): void {
    const decide = async (): Promise<void> => {
      const filter = isIgnored(entry) ? undefined : this.#filterFor(entry);
      const wasAttached = this.#isWelcome(entry) || ('host' in entry.source && this.ports.holds(entry.source.host));
      if (filter ?? wasAttached) return this.#attach(entry, filter);
      const [vendor, product] = [entry.identity.vendorId, entry.identity.productId].map(hex4);
      const allow = `headbox usbfilter add 0 --target ${this.machine.settings.uuid} --name ${vendor}:${product} --vendorid ${vendor} --productid ${product}`;
      this.log.info({ ...fieldsOf(entry), allow }, 'no USB filter fits');
    };
    decide().catch((error: unknown) => {
      entry.isLeftAlone = true;
      this.log.warn({ ...fieldsOf(entry), reason: messageOf(error) }, 'cannot attach a USB device');
    });
  }

  #attach(entry: Entry, filter: UsbFilter | undefined, captureFile?: string): Promise<void> {
    const { source } = entry;
    return entry.queue.run(async () => {
      if (entry.plug ?? (this.#isSuspended || !this.#entries.has(entry))) return;
      if (MAX_ATTACHED <= this.#attachedCount)
        throw new UserError(`A machine takes ${MAX_ATTACHED} USB devices; detach one`);
      this.#attachedCount++;
      try {
        entry.plug = await ('host' in source
          ? this.ports.plugHost(source.host, captureFile)
          : this.#bridge(entry, source.remote, filter?.maskedInterfaces ?? 0, captureFile));
      } catch (error) {
        this.#attachedCount--;
        if ('remote' in source) source.remote.close?.();
        throw error;
      }
      this.log.info({ ...fieldsOf(entry), filter: filter?.name }, 'attached a USB device');
    });
  }

  async #bridge(entry: Entry, device: UsbDevice, hidden: number, captureFile?: string): Promise<UsbPlug> {
    device.open?.();
    const descriptors = await readDescriptors(device);
    if (!this.#entries.has(entry)) throw new UserError('That USB device has been unplugged');
    const plug = await this.ports.plugRemote(descriptors.speed, captureFile);
    new Bridge(plug.stream, device, descriptors, hidden).run().catch((error: unknown) => {
      if (!(error instanceof StreamClosed)) void this.#detach(entry, messageOf(error));
    });
    return plug;
  }

  #detach(entry: Entry, reason: string): Promise<void> {
    entry.isLeftAlone = true;
    return entry.queue.run(async () => {
      const { plug, source } = entry;
      if (!plug) return;
      await plug.remove().catch(ignore); // QEMU has exited.
      entry.plug = undefined;
      this.#attachedCount--;
      if ('remote' in source) source.remote.close?.();
      this.log.info({ ...fieldsOf(entry), reason }, 'detached a USB device');
    });
  }
}

/** As in VirtualBox, global filters are for the host's own devices, and the first that fits decides. */
function isIgnored({ identity, source }: Entry): boolean {
  return (
    'host' in source && readRegistry().usbFilters?.find((filter) => fits(filter, identity, false))?.action === 'ignore'
  );
}

/** A remote device gets a new UUID each time it is plugged in. */
function keyOf({ uuid, source, identity: { vendorId, productId, serialNumber } }: Entry): string {
  return ['host' in source ? uuid : 'remote', vendorId, productId, serialNumber].join();
}

function fieldsOf({ uuid, address, identity }: Entry): object {
  return {
    device: uuid,
    at: address,
    usbId: `${hex4(identity.vendorId)}:${hex4(identity.productId)}`,
    product: identity.product,
  };
}
