import { checkName, requireOsType } from '../../machine/defaults.js';
import { BOOT_DEVICES, FIRMWARES, GRAPHICS_CONTROLLERS, KEYBOARDS, LIMITS, MICE } from '../../machine/settings.js';
import { choice, converted, integer, onOff, text } from '../values.js';
import { field, setting } from './setting.js';

export const GENERAL_OPTIONS = {
  name: field('name', converted(text('name'), checkName), "Renames the machine. Its folder's name stays."),
  description: field('description', text('text'), 'Free text.'),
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
  acpi: field('acpi', onOff, 'Without ACPI the guest has no power button.'),
  ioapic: setting({
    ...field('ioapic', onOff, '`off` is stored, without effect.'),
    withoutEffect: (on) => (on ? undefined : "QEMU's machine always has an I/O APIC"),
  }),
  rtcuseutc: field('rtcUseUtc', onOff, "Whether the guest's clock keeps UTC or the host's local time."),
  firmware: field('firmware', choice(FIRMWARES, { efi64: 'efi' }), '`efi` needs the `ovmf` package.'),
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
  mouse: field('mouse', choice(MICE), 'The default, `usbtablet`, never drifts. The other two get relative motion.'),
  keyboard: field('keyboard', choice(KEYBOARDS), 'The default is `ps2`.'),
};
