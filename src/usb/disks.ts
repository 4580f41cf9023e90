/** The little that has to be known of USB Mass Storage's Bulk-Only Transport 1.0. */
import { DEVICE_PATIENCE_MS } from './descriptors.js';
import type { UsbDevice, UsbSetting } from './device.js';
import { NO_DATA, Recipient } from './standard.js';

const MASS_STORAGE_CLASS = 0x08;
const BULK_ONLY_PROTOCOL = 0x50;
const CLASS_REQUEST = 0x20;
const RESET = { requestType: CLASS_REQUEST | Recipient.interface, request: 0xff, value: 0, length: 0 };

export function isBulkOnlyDisk({ kind: [deviceClass, , protocol] }: UsbSetting): boolean {
  return deviceClass === MASS_STORAGE_CLASS && protocol === BULK_ONLY_PROTOCOL;
}

/** Reset Recovery (5.3.4), after which the disk waits for a new command. */
export async function resetDisk(device: Pick<UsbDevice, 'control' | 'clearHalt'>, setting: UsbSetting): Promise<void> {
  await device.control({ ...RESET, index: setting.interface }, NO_DATA, AbortSignal.timeout(DEVICE_PATIENCE_MS));
  for (const endpoint of setting.endpoints) await device.clearHalt(endpoint);
}
