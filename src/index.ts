/** The package's whole public surface. Whatever is exported here has to keep working in every later release. */
import { currentMachineType } from './emulator/programs.js';
import { bootFrom } from './headless/boot-image.js';
import { powerOff, startDetached } from './headless/detached.js';
import { inspectBootImage, openMedium } from './headless/media.js';
import { defaultSettings } from './machine/defaults.js';
import { storeNewMachine } from './machine/lifecycle.js';
import { findMachine } from './machine/registry.js';
import { parseExtensionList } from './vrde/extension-list.js';
import { setProperty } from './vrde/properties.js';
import type { Endpoint } from './vrde/status.js';

export type * from './auth/custom/contract.js';
export type { Log } from './base/log.js';
export type { ClipboardFormat, ClipboardOffer } from './clipboard/offer.js';
export type { Image, Rect } from './codec/image.js';
export type { Changes, Move } from './display/changes.js';
export type { Cursor, CursorShape } from './display/cursor.js';
export type { Button, Locks, Scancode, WheelDirection } from './input/devices.js';
export type * from './usb/device.js';
export type * from './vrde/contract.js';
export type { ByteStream } from './wire/byte-stream.js';
export type { Endpoint };

export interface MachineOptions {
  readonly name: string;
  /** An identifier from `headbox list ostypes`. */
  readonly osType?: string;
  readonly memoryMb?: number;
  readonly cpus?: number;
  /** An ISO or a disk image to boot. The guest writes to a disk image. */
  readonly image?: string;
  /** The first network card; `nat` by default. */
  readonly network?: 'nat' | 'none';
  /** Turns the remote display on. */
  readonly vrde?: {
    /** As for `--vrdeextpack`, one name to each item. */
    readonly extensions?: readonly string[];
    readonly properties?: Readonly<Record<string, string>>;
  };
}

/** Creates and registers a machine. */
export async function createMachine(options: MachineOptions): Promise<{ uuid: string }> {
  const { name, osType, image, vrde } = options;
  const settings = defaultSettings({ name, osType, machineType: await currentMachineType() });
  settings.memoryMb = options.memoryMb ?? settings.memoryMb;
  settings.cpus = options.cpus ?? settings.cpus;
  if (options.network === 'none') for (const nic of settings.nics) nic.attachment = 'none';
  settings.vrde.enabled = vrde !== undefined;
  settings.vrde.extensions = parseExtensionList(vrde?.extensions?.join() ?? '');
  for (const [key, value] of Object.entries(vrde?.properties ?? {})) setProperty(settings.vrde.properties, key, value);
  if (image !== undefined) {
    const bootImage = await inspectBootImage(image);
    bootFrom(settings, bootImage, await openMedium(bootImage.path, bootImage.isDisc ? 'dvddrive' : 'hdd'));
  }
  await storeNewMachine(settings, { register: true });
  return { uuid: settings.uuid };
}

/** Starts a machine in a process of its own, which outlives this one, and resolves once its display listens. */
export async function startMachine(nameOrUuid: string): Promise<{ endpoints: readonly Endpoint[] }> {
  const { endpoints } = await startDetached(findMachine(nameOrUuid));
  return { endpoints };
}

/** Powers a machine off, like pulling its plug. */
export async function stopMachine(nameOrUuid: string): Promise<void> {
  await powerOff(findMachine(nameOrUuid));
}
