import { findOsType } from '../../machine/os-types.js';
import type { Settings } from '../../machine/settings.js';
import { GUEST_PID_FILE } from '../../machine/state.js';
import { desktopArguments } from './desktop.js';
import { BootOrder, PCI_SLOTS } from './layout.js';
import { networkArguments } from './network.js';
import { serialArguments } from './serial.js';
import { storageArguments } from './storage.js';
import { blockDevice, device, keyValues } from './syntax.js';

export const QMP_SOCKET = 'qmp';

export interface HostFacts {
  readonly kvm: boolean;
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
    ...['-m', `${settings.memoryMb}M`],
    ...['-rtc', keyValues({ base: settings.rtcUseUtc ? 'utc' : 'localtime' })],
    ...['-boot', 'strict=on'],
  ];
}

/** The PS/2 keyboard and mouse are always there. A USB device takes over once the guest starts to use it. */
function inputArguments({ mouse, keyboard, osType }: Settings): string[] {
  const devices = [
    ...(mouse === 'ps2' ? [] : device(mouse === 'usb' ? 'usb-mouse' : 'usb-tablet')),
    ...(keyboard === 'ps2' ? [] : device('usb-kbd')),
  ];
  if (devices.length === 0) return [];
  const controller =
    (findOsType(osType)?.knowsXhci ?? true)
      ? device('qemu-xhci', { addr: PCI_SLOTS.xhci })
      : device('pci-ohci', { addr: PCI_SLOTS.ohci });
  return [...controller, ...devices];
}

/** QEMU runs in the machine's run directory, and waits to be told to start the guest. */
export function qemuArguments(settings: Settings, host: HostFacts): string[] {
  const boot = new BootOrder(settings.bootOrder);
  return [
    ...['-name', keyValues({ guest: settings.name }), '-uuid', settings.uuid, '-pidfile', GUEST_PID_FILE],
    ...['-nodefaults', '-no-user-config', '-S'],
    ...['-sandbox', 'on,obsolete=deny,elevateprivileges=deny,spawn=deny,resourcecontrol=deny'],
    ...['-qmp', `unix:${QMP_SOCKET},server=on,wait=off`],
    ...platformArguments(settings, host),
    ...desktopArguments(settings),
    ...inputArguments(settings),
    ...storageArguments(settings.controllers, boot),
    ...networkArguments(settings.nics, boot),
    ...serialArguments(settings.uarts),
  ];
}
