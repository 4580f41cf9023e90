import { resolve } from 'node:path';
import { UserError } from '../../base/errors.js';
import { checkName, requireOsType } from '../../machine/defaults.js';
import { BOOT_DEVICES, FIRMWARES, GRAPHICS_CONTROLLERS, KEYBOARDS, LIMITS, MICE } from '../../machine/settings.js';
import { choice, converted, groupList, integer, onOff, refusing, text, uuidValue } from '../values.js';
import { field, setting } from './setting.js';

export const balloonSize = integer('MB', 0, LIMITS.maxMemoryMb);

const TOUCH_DEVICES = { usbmultitouch: 'usbtablet', usbmtscreenpluspad: 'usbtablet' } as const;

export const GENERAL_OPTIONS = {
  name: field('name', converted(text('name'), checkName), "Renames the machine. Its folder's name stays."),
  description: field('description', text('text'), 'Free text.'),
  groups: field('groups', groupList, 'Such as `/lab`.'),
  ostype: field(
    'osType',
    converted(text('id'), (id) => requireOsType(id).id),
    'From `list ostypes`. Old systems get their USB input devices on OHCI, others on xHCI.',
  ),
  memory: field('memoryMb', integer('MB', LIMITS.minMemoryMb, LIMITS.maxMemoryMb), "The guest's memory."),
  cpus: field('cpus', integer('number', 1, LIMITS.cpus), 'The number of virtual processors.'),
  vram: setting({
    ...field('vramMb', integer('MB', 0, 256), 'Stored, without effect.'),
    withoutEffect: () => 'the graphics card takes the memory that it needs',
  }),
  guestmemoryballoon: field(
    'balloonMb',
    balloonSize,
    "Memory that the guest's virtio balloon driver is asked to give back.",
  ),
  hardwareuuid: field('hardwareUuid', uuidValue, 'The UUID that the guest sees.'),
  snapshotfolder: setting({
    type: text('default|path'),
    help: 'It can change only while there are no snapshots.',
    apply(settings, word) {
      if (0 < settings.snapshots.length)
        throw new UserError('The machine has snapshots; delete them before moving their folder');
      settings.snapshotFolder = word.toLowerCase() === 'default' ? undefined : resolve(word);
    },
  }),
  acpi: field('acpi', onOff, 'Without ACPI the guest has no power button.'),
  ioapic: setting({
    ...field('ioapic', onOff, '`off` is stored, without effect.'),
    withoutEffect: (on) => (on ? undefined : "QEMU's machine always has an I/O APIC"),
  }),
  rtcuseutc: field('rtcUseUtc', onOff, "Whether the guest's clock keeps UTC or the host's local time."),
  firmware: field(
    'firmware',
    refusing(choice(FIRMWARES, { efi64: 'efi', efidual: 'efi' }), { efi32: 'the EFI firmware has 64 bits' }),
    '`efi` needs the `ovmf` package.',
  ),
  boot: setting({
    type: choice(BOOT_DEVICES),
    count: LIMITS.bootSlots,
    help: 'The order in which kinds of device are tried.',
    apply: (settings, device, index) => (settings.bootOrder[index] = device),
  }),
  graphicscontroller: field(
    'graphicsController',
    choice(GRAPHICS_CONTROLLERS, { vga: 'vboxvga', vbox: 'vboxvga', vmware: 'vmsvga', disabled: 'none' }),
    "VirtualBox's three cards are all `virtio`, which is plain VGA to a guest without its driver. `std` is VGA alone.",
  ),
  mouse: field(
    'mouse',
    choice(MICE, TOUCH_DEVICES),
    'The default, `usbtablet`, never drifts, and stands in for the touch devices. The other two get relative motion.',
  ),
  keyboard: field('keyboard', choice(KEYBOARDS), 'The default is `ps2`.'),
};
