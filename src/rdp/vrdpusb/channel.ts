import { MAX_TRANSFER_BYTES } from '../../usb/standard.js';
import type { Usb } from '../../vrde/contract.js';
import { atMost, type Reader } from '../../wire/reader.js';
import { Writer } from '../../wire/writer.js';
import type { ChannelHandler, Send, StaticChannels } from '../channels/static.js';
import { VrdpDevice } from './device.js';
import { Code, type Listed, message, parseDeviceList } from './messages.js';

const VERSION = 3;
const WANTS_SPEED = 1;
const ClientFlag = { wantsPolling: 0x01, hasVersion: 0x02, hasCapabilities: 0x04 } as const;
const HAS_SPEED = 0x01;
const LAST_COMPLETION = 0x01;
/** Plugging shows only in the list. */
const LIST_MS = 2000;
const REAP_MS = 10;

interface Plugged {
  readonly device: VrdpDevice;
  /** None once it has failed. It is not tried again until it has left the list. */
  unplug: (() => void) | undefined;
}

/** VirtualBox's static channel for USB devices, as `rdesktop-vrdp` speaks it. */
export class VrdpUsbChannel implements ChannelHandler {
  readonly maxMessageBytes = MAX_TRANSFER_BYTES + 64 * 1024;
  readonly #devices = new Map<number, Plugged>();
  #send: Send | undefined;
  #timers: NodeJS.Timeout[] | undefined;
  #hasSpeeds = false;

  constructor(
    channels: StaticChannels,
    private readonly usb: Usb,
  ) {
    this.#send = channels.open('vrdpusb', this)?.send;
    this.#send?.(message(Code.negotiate, new Writer().u16le(VERSION).u16le(WANTS_SPEED)));
  }

  onMessage(framed: Reader): void {
    const body = framed.section(framed.u32le(), 'a vrdpusb message');
    const code = body.u8();
    if (code === Code.negotiate) this.#onNegotiate(body);
    else if (code === Code.deviceList) this.#onList(parseDeviceList(body.rest(), this.#hasSpeeds));
    else if (code === Code.reap) this.#onCompletions(body);
    else if (body.u8() !== 0) this.#fail(this.#devices.get(body.u32le()));
  }

  onClose(): void {
    this.#send = undefined;
    for (const timer of this.#timers ?? []) clearInterval(timer);
    this.#onList([]);
  }

  #onNegotiate(body: Reader): void {
    if (this.#timers) return;
    const flags = body.u8();
    if (flags & ClientFlag.hasVersion) atMost(VERSION, body.u32le(), "vrdpusb's version");
    this.#hasSpeeds = (flags & ClientFlag.hasCapabilities) !== 0 && (body.u32le() & HAS_SPEED) !== 0;
    const askForList = (): void => this.#send?.(message(Code.deviceList));
    const reap = (): void => {
      if ([...this.#devices.values()].some(({ device }) => device.isWaiting)) this.#send?.(message(Code.reap));
    };
    this.#timers = [
      setInterval(askForList, LIST_MS),
      ...(flags & ClientFlag.wantsPolling ? [setInterval(reap, REAP_MS)] : []),
    ];
    askForList();
  }

  #onList(list: readonly Listed[]): void {
    for (const [id, plugged] of this.#devices) {
      // An identifier names a port, where another device may have taken this one's place.
      const same = JSON.stringify(plugged.device.identity);
      if (list.some((listed) => listed.id === id && JSON.stringify(listed.identity) === same)) continue;
      this.#fail(plugged);
      this.#devices.delete(id);
    }
    for (const listed of list) {
      if (this.#devices.has(listed.id)) continue;
      const device = new VrdpDevice((bytes) => this.#send?.(bytes), listed);
      this.#devices.set(listed.id, { device, unplug: this.usb.plug(device) });
    }
  }

  #onCompletions(body: Reader): void {
    for (let goesOn = true; goesOn && 0 < body.remaining;) {
      const [plugged, flags] = [this.#devices.get(body.u32le()), body.u8()];
      goesOn = plugged?.device.complete(flags, body) === true && !(flags & LAST_COMPLETION);
    }
  }

  #fail(plugged: Plugged | undefined): void {
    plugged?.unplug?.();
    if (plugged) plugged.unplug = undefined;
  }
}
