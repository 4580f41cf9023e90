/** The words of VirtualBox's settings format (its Settings.cpp), and ours for them. Of two, the first is written. */
import type { Controller, Settings } from '../../machine/settings.js';

export const FIRMWARE_WORDS = { BIOS: 'bios', EFI: 'efi', EFI64: 'efi', EFI32: 'efi', EFIDUAL: 'efi' } as const;
export const BOOT_WORDS = { None: 'none', Floppy: 'floppy', DVD: 'dvd', HardDisk: 'disk', Network: 'net' } as const;
export const DRIVE_WORDS = { HardDisk: 'hdd', DVD: 'dvddrive', Floppy: 'fdd' } as const;
export const AUDIO_WORDS = { AC97: 'ac97', HDA: 'hda', SB16: 'sb16' } as const;
export const KEYBOARD_WORDS = { PS2Keyboard: 'ps2', USBKeyboard: 'usb', ComboKeyboard: 'ps2', None: 'ps2' } as const;

export const MOUSE_WORDS = {
  PS2Mouse: 'ps2',
  USBMouse: 'usb',
  USBTablet: 'usbtablet',
  None: 'ps2',
  ComboMouse: 'usbtablet',
  USBMultiTouch: 'usbtablet',
  USBMTScreenPlusPad: 'usbtablet',
} as const;

export const GRAPHICS_WORDS = {
  VBoxVGA: 'vboxvga',
  VMSVGA: 'vmsvga',
  VBoxSVGA: 'vboxsvga',
  None: 'none',
} as const;

export const CLIPBOARD_WORDS = {
  Disabled: 'disabled',
  HostToGuest: 'hosttoguest',
  GuestToHost: 'guesttohost',
  Bidirectional: 'bidirectional',
} as const;

export const CHIPSET_WORDS = {
  PIIX3: 'PIIX3',
  PIIX4: 'PIIX4',
  ICH6: 'ICH6',
  AHCI: 'IntelAhci',
  LsiLogic: 'LsiLogic',
  BusLogic: 'BusLogic',
  LsiLogicSas: 'LsiLogicSas',
  NVMe: 'NVMe',
  VirtioSCSI: 'VirtioSCSI',
  USB: 'USB',
  I82078: 'I82078',
} as const satisfies Record<string, Controller['chipset']>;

export const ATTACHMENT_WORDS = {
  NAT: 'nat',
  BridgedInterface: 'bridged',
  HostInterface: 'bridged',
  InternalNetwork: 'intnet',
  HostOnlyInterface: 'hostonly',
  GenericInterface: 'generic',
} as const;

export const USB_CONTROLLERS = ['ohci', 'ehci', 'xhci'] as const satisfies readonly (keyof Settings['usb'])[];

/** Indexed by the `proto` attribute of a forwarding rule. */
export const PROTOCOLS = ['udp', 'tcp'] as const;

/** Switches that have no effect here: `modifyvm`'s name, the element under `Hardware`, and its attribute. */
export const NOTED_SWITCHES = [
  ['pae', 'CPU/PAE', 'enabled'],
  ['longmode', 'CPU/LongMode', 'enabled'],
  ['apic', 'CPU/APIC', 'enabled'],
  ['x2apic', 'CPU/X2APIC', 'enabled'],
  ['hwvirtex', 'CPU/HardwareVirtEx', 'enabled'],
  ['nestedpaging', 'CPU/HardwareVirtExNestedPaging', 'enabled'],
  ['largepages', 'CPU/HardwareVirtExLargePages', 'enabled'],
  ['vtxvpid', 'CPU/HardwareVirtExVPID', 'enabled'],
  ['vtxux', 'CPU/HardwareVirtExUX', 'enabled'],
  ['nestedhwvirt', 'CPU/NestedHWVirt', 'enabled'],
  ['hpet', 'HPET', 'enabled'],
  ['pagefusion', 'Memory', 'PageFusion'],
  ['accelerate3d', 'Display', 'accelerate3D'],
] as const;

/** VirtualBox's word for one of ours, if it has one. */
export function wordFor(value: string, words: Record<string, string>): string | undefined {
  return Object.keys(words).find((word) => words[word] === value);
}
