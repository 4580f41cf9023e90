import type { Signal } from '../base/signal.js';
import type { ClipboardOffer } from '../clipboard/offer.js';
import type { Image, Rect, Size } from '../codec/image.js';
import type { Changes } from '../display/changes.js';
import type { Cursor } from '../display/cursor.js';
import type { InputDevices } from '../input/devices.js';
import type { HostUsbDevice } from '../machine/host-usb.js';
import type { UsbSpeed } from '../usb/device.js';
import type { ByteStream } from '../wire/byte-stream.js';

export interface Watcher {
  /** Comes with each change of the screen, before anything else can read it. */
  record(changes: Changes): void;
  /** Follows a batch of changes, a new cursor or lamps, or the end of a video. */
  wake(): void;
}

/** The picture behind a `Console`. It is kept current only while somebody watches. */
export interface DisplaySource {
  readonly screen: Image;
  /** Where the monitors lie within the screen, if it is not just one. */
  readonly monitors?: readonly Rect[];
  readonly revision: number;
  readonly video: readonly Rect[];
  readonly cursor: Cursor;
  /** Resolves once `screen` is current. */
  watch(watcher: Watcher): Promise<void>;
  unwatch(watcher: Watcher): void;
}

/** The outputs of the graphics card. */
export interface Heads {
  readonly displays: readonly DisplaySource[];
  /** What the guest shows on each, watched or not. None on one that it has never used. */
  readonly sizes: readonly (Size | undefined)[];
  readonly resized: Signal;
  /** Plugs in a monitor of each of these sizes, and unplugs the others. The guest may take no notice. */
  plug(monitors: readonly (Rect | undefined)[]): void;
}

export interface GuestClipboard {
  /** What was copied in the guest, until something is copied anywhere. */
  readonly offer: ClipboardOffer | undefined;
  readonly changed: Signal;
  put(offer: ClipboardOffer): void;
  /** Takes an offer back, unless another has followed it. */
  revoke(offer: ClipboardOffer): void;
}

export interface GuestSound {
  /** With no samples when the guest stops playing. */
  readonly played: Signal<Int16Array>;
  readonly isRecording: boolean;
  readonly recordingChanged: Signal;
  /** The first speaker keeps the microphone until it falls silent. */
  record(speaker: object, samples: Int16Array): void;
}

export interface UsbPlug {
  /** Takes the device away from the guest. */
  remove(): Promise<void>;
}

/** The guest's USB controllers. With `captureFile`, the traffic is also written there for Wireshark. */
export interface UsbPorts {
  /** Gives a stream that speaks usbredir. */
  plugRemote(speed: UsbSpeed, captureFile?: string): Promise<UsbPlug & { readonly stream: ByteStream }>;
  plugHost(device: HostUsbDevice, captureFile?: string): Promise<UsbPlug>;
  /** Whether the guest has it from an earlier runner. */
  holds(device: HostUsbDevice): boolean;
}

/** A machine's console as the emulator offers it, before any policy. */
export interface ConsoleSource {
  readonly heads: Heads;
  readonly input: InputDevices;
  readonly clipboard: GuestClipboard;
  /** None without a sound card. */
  readonly sound: GuestSound | undefined;
}
