import { accessSync, closeSync, constants, openSync } from 'node:fs';
import { ignore } from '../base/async.js';
import { UserError } from '../base/errors.js';
import { tryLockDescriptor } from '../base/libc.js';
import type { HostUsbDevice } from '../machine/host-usb.js';
import type { Settings } from '../machine/settings.js';
import type { UsbSpeed } from '../usb/device.js';
import type { UsbPlug, UsbPorts } from '../vrde/source.js';
import { SocketStream } from '../wire/socket-stream.js';
import { busFor } from './arguments/usb.js';
import type { Qmp } from './qmp.js';

const REMOTE_PREFIX = 'remote-usb-';

function idOf({ uuid }: HostUsbDevice): string {
  return `host-usb-${uuid}`;
}

/** The lock is on the device file itself, so it holds against other users' machines too. */
function claim({ address }: HostUsbDevice): number {
  try {
    accessSync(address, constants.R_OK | constants.W_OK);
  } catch {
    throw new UserError(`No access to ${address}; give this user read and write access to it with a udev rule`);
  }
  const descriptor = openSync(address, 'r');
  if (tryLockDescriptor(descriptor)) return descriptor;
  closeSync(descriptor);
  throw new UserError('Another machine has that USB device; detach it there first');
}

/** Plugs devices into a running QEMU: the host's by `usb-host`, and remote ones by `usb-redir`. */
export class QemuUsb implements UsbPorts {
  #lastNumber = 0;

  private constructor(
    private readonly qmp: Qmp,
    private readonly settings: Settings,
    private readonly inherited: Set<string>,
  ) {}

  /** An earlier runner's remote devices have gone with its viewers, but still take ports. */
  static async open(qmp: Qmp, settings: Settings): Promise<QemuUsb> {
    const names = (await qmp.execute<{ name: string }[]>('qom-list', { path: '/machine/peripheral' })).map(
      ({ name }) => name,
    );
    for (const id of names) if (id.startsWith(REMOTE_PREFIX)) await qmp.execute('device_del', { id });
    return new QemuUsb(qmp, settings, new Set(names));
  }

  holds(device: HostUsbDevice): boolean {
    return this.inherited.has(idOf(device));
  }

  async plugRemote(speed: UsbSpeed, pcap?: string): ReturnType<UsbPorts['plugRemote']> {
    const { qmp } = this;
    const id = `${REMOTE_PREFIX}${process.pid}-${++this.#lastNumber}`;
    const socket = await qmp.shareStream(async (name) => {
      await qmp.execute('chardev-add', {
        id,
        backend: { type: 'socket', data: { addr: { type: 'fd', data: { str: name } }, server: false } },
      });
      // Once the device is made, it takes the socket with it when it goes.
      await qmp
        .execute('device_add', { driver: 'usb-redir', id, chardev: id, bus: busFor(this.settings, speed), pcap })
        .catch(async (error: unknown) => {
          await qmp.execute('chardev-remove', { id }).catch(ignore);
          throw error;
        });
    });
    const stream = new SocketStream(socket);
    const remove = async (): Promise<void> => {
      stream.end();
      await qmp.execute('device_del', { id }).finally(() => socket.destroy());
    };
    return { stream, remove };
  }

  async plugHost(device: HostUsbDevice, pcap?: string): Promise<UsbPlug> {
    const [id, lock] = [idOf(device), claim(device)];
    const properties = {
      id,
      hostbus: device.bus,
      hostaddr: device.number,
      bus: busFor(this.settings, device.speed),
      pcap,
    };
    try {
      if (!this.inherited.delete(id)) await this.qmp.execute('device_add', { driver: 'usb-host', ...properties });
    } catch (error) {
      closeSync(lock);
      throw error;
    }
    return { remove: () => this.qmp.execute<undefined>('device_del', { id }).finally(() => closeSync(lock)) };
  }
}
