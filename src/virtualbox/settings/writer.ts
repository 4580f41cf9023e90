/** The `Machine` element of an appliance. It says nothing of this host: no path, no login and no listener. */
import type { Attachment, Controller, Nic, Settings } from '../../machine/settings.js';
import { type Markup, tag, textTag } from '../xml.js';
import * as words from './vocabulary.js';

/** VirtualBox 6.1, the first with virtio-scsi. */
const VERSION = '1.18-linux';

function pairs(name: string, entries: ReadonlyMap<string, string>): Markup[] {
  const shared = [...entries].filter(([key]) => !key.startsWith('VBoxAuthSimple/'));
  return shared.map(([key, value]) => tag(name, { name: key, value }));
}

function modeOf(nic: Nic): Markup {
  const rules = nic.forwardings.map(({ name, protocol, hostAddress, hostPort, guestAddress, guestPort }) =>
    tag('Forwarding', {
      ...{ name, proto: words.PROTOCOLS.indexOf(protocol), hostip: hostAddress || undefined, hostport: hostPort },
      ...{ guestip: guestAddress || undefined, guestport: guestPort },
    }),
  );
  const modes: Partial<Record<Nic['attachment'], Markup>> = {
    nat: tag('NAT', { network: nic.natNetwork || undefined }, rules),
    bridged: tag('BridgedInterface', { name: nic.bridgeAdapter }),
    hostonly: tag('HostOnlyInterface', { name: nic.hostOnlyAdapter }),
    intnet: tag('InternalNetwork', { name: nic.internalNetwork }),
  };
  return modes[nic.attachment] ?? [];
}

function adapterOf(nic: Nic, slot: number): Markup {
  if (nic.attachment === 'none') return [];
  const type = nic.type === '82583V' ? '82540EM' : nic.type;
  const attributes = { slot, enabled: true, MACAddress: nic.mac || undefined, cable: nic.cableConnected, type };
  return tag('Adapter', attributes, [modeOf(nic)]);
}

function driveOf({ type, port, device, medium, nonRotational, discard }: Attachment): Markup {
  const attributes = {
    type: words.wordFor(type, words.DRIVE_WORDS),
    port,
    device,
    nonrotational: nonRotational,
    discard,
  };
  return tag('AttachedDevice', attributes, medium ? [tag('Image', { uuid: `{${medium.uuid}}` })] : []);
}

function controllerOf({ name, chipset, portCount, hostIoCache, bootable, attachments }: Controller): Markup {
  const type = words.wordFor(chipset, words.CHIPSET_WORDS);
  const attributes = { name, type, PortCount: portCount, useHostIOCache: hostIoCache, Bootable: bootable };
  return tag('StorageController', attributes, attachments.map(driveOf));
}

function hardwareOf(settings: Settings): Markup[] {
  const { noted, audio, sharing } = settings;
  const cpuSwitches = words.NOTED_SWITCHES.filter(([option, path]) => path.startsWith('CPU/') && noted.has(option)).map(
    ([option, path]) => tag(path.slice('CPU/'.length), { enabled: noted.get(option) === 'on' }),
  );
  const bootOrder = settings.bootOrder.map((device, index) =>
    tag('Order', { position: index + 1, device: words.wordFor(device, words.BOOT_WORDS) }),
  );
  // VirtualBox adds no controller by itself for a USB tablet or keyboard.
  const hasUsbInput = settings.mouse !== 'ps2' || settings.keyboard !== 'ps2';
  const usb = { ...settings.usb, ohci: settings.usb.ohci || (hasUsbInput && !settings.usb.xhci) };
  const usbControllers = words.USB_CONTROLLERS.filter((type) => usb[type]).map((type) =>
    tag('Controller', { name: type.toUpperCase(), type: type.toUpperCase() }),
  );
  const serialPorts = settings.uarts.map(({ port }, slot) =>
    port
      ? tag('Port', {
          slot,
          enabled: true,
          IOBase: `0x${port.ioBase.toString(16)}`,
          IRQ: port.irq,
          hostMode: 'Disconnected',
        })
      : [],
  );
  return [
    tag('CPU', { count: settings.cpus }, cpuSwitches),
    tag('Memory', { RAMSize: settings.memoryMb }),
    tag('Firmware', { type: words.wordFor(settings.firmware, words.FIRMWARE_WORDS) }),
    tag('HID', {
      Pointing: words.wordFor(settings.mouse, words.MOUSE_WORDS),
      Keyboard: words.wordFor(settings.keyboard, words.KEYBOARD_WORDS),
    }),
    tag('Boot', {}, bootOrder),
    tag('Display', {
      controller: words.wordFor(settings.graphicsController, words.GRAPHICS_WORDS),
      VRAMSize: settings.vramMb,
      monitorCount: settings.monitorCount,
    }),
    tag('BIOS', {}, [tag('ACPI', { enabled: settings.acpi }), tag('IOAPIC', { enabled: settings.ioapic })]),
    tag('USB', {}, [tag('Controllers', {}, usbControllers)]),
    tag('Network', {}, settings.nics.map(adapterOf)),
    tag('UART', {}, serialPorts),
    tag('AudioAdapter', {
      controller: words.wordFor(audio.controller, words.AUDIO_WORDS),
      ...{ driver: 'Null', enabled: audio.enabled, enabledIn: sharing.audioIn, enabledOut: sharing.audioOut },
    }),
    tag('RTC', { localOrUTC: settings.rtcUseUtc ? 'UTC' : 'local' }),
    tag('Clipboard', { mode: words.wordFor(sharing.clipboard, words.CLIPBOARD_WORDS) }),
    tag('GuestProperties', {}, pairs('GuestProperty', settings.guestProperties)),
    tag('StorageControllers', {}, settings.controllers.map(controllerOf)),
  ];
}

export function formatMachineElement(settings: Settings): Markup {
  const { uuid, name, osType, description, extradata, groups } = settings;
  return tag('vbox:Machine', { 'ovf:required': false, version: VERSION, uuid: `{${uuid}}`, name, OSType: osType }, [
    tag('ovf:Info', {}, "The machine's settings in VirtualBox's format"),
    textTag('Description', description),
    tag('ExtraData', {}, pairs('ExtraDataItem', extradata)),
    tag('Hardware', {}, hardwareOf(settings)),
    tag(
      'Groups',
      {},
      groups.map((group) => tag('Group', { name: group })),
    ),
  ]);
}
