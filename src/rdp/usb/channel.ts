/** The URBDRC channels (MS-RDPEUSB 1.3.1): the first announces devices, and each device gets one of its own. */
import type { Log } from '../../base/log.js';
import { messageOf } from '../../base/errors.js';
import { readIdentity } from '../../usb/descriptors.js';
import { MAX_TRANSFER_BYTES } from '../../usb/standard.js';
import type { Usb } from '../../vrde/contract.js';
import { atMost, type Reader } from '../../wire/reader.js';
import type { DynamicChannels, DynamicHandler } from '../channels/dynamic.js';
import type { Send } from '../channels/static.js';
import { control, RedirectedDevice } from './device.js';
import { call, COMPLETION_INTERFACE, PROXY, Requests } from './requests.js';

const CHANNEL_NAME = 'URBDRC';
const Interface = {
  capabilities: 0,
  deviceSink: PROXY | 1,
  serverNotification: PROXY | 2,
  clientNotification: PROXY | 3,
} as const;
const Call = {
  release: 0x001,
  exchangeCapabilities: 0x100,
  channelCreated: 0x100,
  addChannel: 0x100,
  addDevice: 0x101,
} as const;
const CAPABILITY_VERSION = 1;
const VERSION = { major: 1, minor: 0 };
/** The instance, hardware, compatibility and container identifiers, which the descriptors make needless. */
const IDENTIFIER_COUNT = 4;
const BEFORE_SPEED_BYTES = 5 * 4;
const MAX_CHANNELS = 33;

interface Shared {
  readonly channels: DynamicChannels;
  readonly usb: Usb;
  readonly log: Log;
  openCount: number;
}

class UsbChannel implements DynamicHandler {
  readonly maxMessageBytes = MAX_TRANSFER_BYTES + 64 * 1024;
  #send: Send | undefined;
  #requests: Requests | undefined;
  #unplug: (() => void) | undefined;

  constructor(private readonly shared: Shared) {
    atMost(MAX_CHANNELS, shared.openCount + 1, 'the number of USB channels');
    shared.openCount++;
    shared.channels.open(CHANNEL_NAME, this);
  }

  onOpen(send: Send): void {
    this.#send = send;
    send(call(Interface.capabilities, 0, Call.exchangeCapabilities).u32le(CAPABILITY_VERSION).finish());
  }

  onMessage(message: Reader): void {
    const interfaceId = message.u32le();
    // After the message's number. In the answer about capabilities, their version is in this place.
    const functionId = message.skip(4).u32le();
    if (interfaceId === (PROXY | COMPLETION_INTERFACE)) {
      this.#requests?.onCompletion(functionId, message);
    } else if (interfaceId === Interface.capabilities) {
      this.#send?.(
        call(Interface.serverNotification, 0, Call.channelCreated)
          .u32le(VERSION.major)
          .u32le(VERSION.minor)
          .u32le(0)
          .finish(),
      );
    } else if (interfaceId === Interface.clientNotification && functionId === Call.channelCreated) {
      // Clients go on only once that interface has been released.
      this.#send?.(call(Interface.serverNotification, 0, Call.release).finish());
    } else if (interfaceId === Interface.deviceSink && functionId === Call.addChannel) {
      new UsbChannel(this.shared);
    } else if (interfaceId === Interface.deviceSink && functionId === Call.addDevice && !this.#requests) {
      this.#onDevice(message);
    }
  }

  onClose(): void {
    this.shared.openCount--;
    this.#send = undefined;
    this.#unplug?.();
    this.#requests?.close();
  }

  /** The device's number may be 0. */
  #onDevice(message: Reader): void {
    const deviceId = message.skip(4).u32le(); // After the count, which is one.
    for (let left = IDENTIFIER_COUNT; 0 < left; left--) message.skip(2 * message.u32le());
    const speed = message.skip(BEFORE_SPEED_BYTES).u32le() === 0 ? 'full' : 'high';
    const requests = (this.#requests = new Requests((bytes) => this.#send?.(bytes), deviceId));
    readIdentity({ control: (...request) => control(requests, ...request) }).then(
      (identity) =>
        (this.#unplug = this.#send && this.shared.usb.plug(new RedirectedDevice(requests, identity, speed))),
      (error: unknown) => this.shared.log.warn({ reason: messageOf(error) }, 'cannot read a USB device'),
    );
  }
}

export function openUsbChannels(channels: DynamicChannels, usb: Usb, log: Log): void {
  new UsbChannel({ channels, usb, log, openCount: 0 });
}
