import type { Settings } from '../../machine/settings.js';
import { guestPidArgument } from '../../machine/state.js';
import { desktopArguments } from './desktop.js';
import { sharedFolderArguments } from './folders.js';
import { BootOrder, PCI_SLOTS } from './layout.js';
import { memoryArguments } from './memory.js';
import { networkArguments } from './network.js';
import { serialArguments } from './serial.js';
import { type DiskShapes, storageArguments } from './storage.js';
import { blockDevice, device, keyValues } from './syntax.js';
import { usbArguments } from './usb.js';

export const QMP_SOCKET = 'qmp';

export interface HostFacts {
  readonly kvm: boolean;
  /** QEMU's descriptors, by the cards' indexes. */
  readonly taps?: ReadonlyMap<number, number>;
  readonly efi?: { readonly code: string; readonly variables: string };
}

function platformArguments(settings: Settings, { kvm, efi }: HostFacts): string[] {
  const flash = (name: string, filename: string, readOnly: boolean): string[] =>
    blockDevice({ driver: 'file', 'node-name': name, filename, 'read-only': readOnly });
  const machine = keyValues({
    type: settings.machineType,
    acpi: settings.acpi ? 'on' : 'off',
    vmport: 'off', // VMware's mouse would take over from the pointer that the settings name.
    pflash0: efi && 'efi-code',
    pflash1: efi && 'efi-variables',
  });
  return [
    ...(efi ? [...flash('efi-code', efi.code, true), ...flash('efi-variables', efi.variables, false)] : []),
    ...['-machine', machine],
    ...(kvm ? ['-accel', 'kvm', '-accel', 'tcg'] : ['-accel', 'tcg']),
    ...['-cpu', 'max', '-smp', keyValues({ cpus: settings.cpus, sockets: 1 })],
    ...memoryArguments(settings, kvm),
    ...['-rtc', keyValues({ base: settings.rtcUseUtc ? 'utc' : 'localtime' })],
    ...['-boot', 'strict=on'],
  ];
}

/**
 * QEMU runs in the machine's run directory, and waits to be told to start the guest.
 * @param incoming the disks of a guest that is to be loaded in place of booting one
 */
export function qemuArguments(settings: Settings, host: HostFacts, incoming?: DiskShapes): string[] {
  const boot = new BootOrder(settings.bootOrder);
  return [
    ...['-name', keyValues({ guest: settings.name }), '-uuid', settings.hardwareUuid ?? settings.uuid],
    ...['-pidfile', guestPidArgument(settings)],
    ...['-nodefaults', '-no-user-config', '-S', ...(incoming ? ['-incoming', 'defer'] : [])],
    ...['-sandbox', 'on,obsolete=deny,elevateprivileges=deny,spawn=deny,resourcecontrol=deny'],
    ...['-qmp', `unix:${QMP_SOCKET},server=on,wait=off`],
    ...platformArguments(settings, host),
    ...desktopArguments(settings),
    ...usbArguments(settings),
    ...storageArguments(settings, boot, incoming),
    ...networkArguments(settings.nics, boot, host.taps),
    ...sharedFolderArguments(settings.sharedFolders),
    ...device('virtio-balloon-pci', { addr: PCI_SLOTS.balloon }),
    ...serialArguments(settings.uarts),
  ];
}
