import { formatForwarding } from '../../machine/forwarding.js';
import type { Controller, Nic, Settings, SharedFolder, Uart } from '../../machine/settings.js';
import { attachmentAt, BUS_TRAITS, type Slot } from '../../machine/storage.js';
import { group, onOffText, quoted, type Row, row } from './rows.js';

const MOUSE_NAMES = {
  ps2: ['ps2mouse', 'PS/2 Mouse'],
  usb: ['usbmouse', 'USB Mouse'],
  usbtablet: ['usbtablet', 'USB Tablet'],
} as const;
const KEYBOARD_NAMES = { ps2: ['ps2kbd', 'PS/2 Keyboard'], usb: ['usbkbd', 'USB Keyboard'] } as const;

function controllerRow({ name, bus, chipset, portCount, bootable }: Controller, index: number): Row {
  const { maxPorts } = BUS_TRAITS[bus];
  const text = `'${name}', Type: ${chipset}, Ports: ${portCount} (max ${maxPorts}), ${bootable ? '' : 'Not '}Bootable`;
  return group(`Storage Controller ${index}`, text, {
    [`storagecontrollername${index}`]: name,
    [`storagecontrollertype${index}`]: chipset,
    [`storagecontrollerinstance${index}`]: '0',
    [`storagecontrollermaxportcount${index}`]: String(maxPorts),
    [`storagecontrollerportcount${index}`]: String(portCount),
    [`storagecontrollerbootable${index}`]: bootable,
  });
}

function slotRow(controller: Controller, slot: Slot): Row {
  const key = (detail = ''): string => quoted(`${controller.name}-${detail}${slot.port}-${slot.device}`);
  const attachment = attachmentAt(controller, slot);
  if (!attachment) return { pairs: [[key(), 'none']] };
  const { medium, type } = attachment;
  const text = medium ? `${medium.path} (UUID: ${medium.uuid})` : 'Empty';
  return group(`${controller.name} (${slot.port}, ${slot.device})`, text, {
    [key()]: medium?.path ?? 'emptydrive',
    ...(medium && { [key('ImageUUID-')]: medium.uuid }),
    ...(type === 'dvddrive' && { [key('IsEjected-')]: false }),
    ...(type === 'hdd' && {
      [key('nonrotational-')]: attachment.nonRotational ?? false,
      [key('discard-')]: attachment.discard ?? false,
    }),
  });
}

function slotRows(controller: Controller): Row[] {
  const { devicesPerPort } = BUS_TRAITS[controller.bus];
  return Array.from({ length: controller.portCount * devicesPerPort }, (_, index) =>
    slotRow(controller, { port: Math.floor(index / devicesPerPort), device: index % devicesPerPort }),
  );
}

/** VirtualBox's key for what a card is attached to, that value, and how people get it. */
function linkOf(nic: Nic): [key: string | undefined, value: string, text: string] {
  const links: Record<Nic['attachment'], ReturnType<typeof linkOf>> = {
    none: [undefined, '', ''],
    null: [undefined, '', 'none'],
    nat: ['natnet', nic.natNetwork || 'nat', 'NAT'],
    bridged: ['bridgeadapter', nic.bridgeAdapter, `Bridged Interface '${nic.bridgeAdapter}'`],
    hostonly: ['hostonlyadapter', nic.hostOnlyAdapter, `Host-only Interface '${nic.hostOnlyAdapter}'`],
    intnet: ['intnet', nic.internalNetwork, `Internal Network '${nic.internalNetwork}'`],
    generic: [
      'generic',
      nic.genericDriver,
      `Generic '${nic.genericDriver}' { ${Array.from(nic.properties, ([name, value]) => `${name}='${value}'`).join(', ')} }`,
    ],
  };
  return links[nic.attachment];
}

/** Tools take a `Forwarding` line to belong to the `nic` line above it. */
function nicRows(nic: Nic, index: number): Row[] {
  const { attachment, mac, type, cableConnected, forwardings } = nic;
  const n = index + 1;
  if (attachment === 'none') return [row(`nic${n}`, `NIC ${n}`, 'none', 'disabled')];
  const [key, value, text] = linkOf(nic);
  const rules = attachment === 'nat' ? forwardings.map(formatForwarding) : [];
  return [
    group(
      `NIC ${n}`,
      `MAC: ${mac}, Attachment: ${text}, Cable connected: ${onOffText(cableConnected)}, Type: ${type}`,
      {
        ...(key !== undefined && { [`${key}${n}`]: value }),
        [`macaddress${n}`]: mac,
        [`cableconnected${n}`]: cableConnected,
        [`nic${n}`]: attachment,
        [`nictype${n}`]: type,
      },
    ),
    ...rules.map((rule, at) => ({
      ...row(`Forwarding(${at})`, `NIC ${n} Rule(${at})`, rule),
      json: { [`natpf${n}`]: rules },
    })),
  ];
}

function folderRow({ name, hostPath, readOnly }: SharedFolder, index: number): Row {
  return group(
    'Shared folder',
    `Name: '${name}', Host path: '${hostPath}' (machine mapping), ${readOnly ? 'readonly' : 'writable'}`,
    {
      [`SharedFolderNameMachineMapping${index + 1}`]: name,
      [`SharedFolderPathMachineMapping${index + 1}`]: hostPath,
    },
  );
}

function uartRow({ port, mode, target }: Uart, index: number): Row {
  const n = index + 1;
  if (!port) return row(`uart${n}`, `UART ${n}`, false);
  const base = `0x${port.ioBase.toString(16).padStart(4, '0')}`;
  const connection = mode === 'device' ? target : mode === 'disconnected' ? mode : `${mode},${target}`;
  return group(`UART ${n}`, `I/O base: ${base}, IRQ: ${port.irq}, ${connection}`, {
    [`uart${n}`]: `${base},${port.irq}`,
    [`uartmode${n}`]: connection,
  });
}

function sharingRows({ audio, sharing }: Settings): Row[] {
  return [
    group('Audio', audio.enabled ? `enabled (Controller: ${audio.controller.toUpperCase()})` : 'disabled', {
      audio: audio.enabled ? 'default' : 'none',
      audio_controller: audio.controller,
    }),
    row('audio_out', 'Audio playback', sharing.audioOut),
    row('audio_in', 'Audio capture', sharing.audioIn),
    row('clipboard', 'Clipboard Mode', sharing.clipboard),
  ];
}

export function deviceRows(settings: Settings): Row[] {
  const { controllers, nics, mouse, keyboard, uarts } = settings;
  return [
    ...controllers.map(controllerRow),
    ...controllers.flatMap(slotRows),
    ...nics.flatMap(nicRows),
    row('hidpointing', 'Pointing Device', MOUSE_NAMES[mouse][0], MOUSE_NAMES[mouse][1]),
    row('hidkeyboard', 'Keyboard Device', KEYBOARD_NAMES[keyboard][0], KEYBOARD_NAMES[keyboard][1]),
    row('keyboardlayout', 'Keyboard Layout', settings.keyboardLayout),
    ...uarts.map(uartRow),
    ...sharingRows(settings),
    ...settings.sharedFolders.map(folderRow),
    row('GuestMemoryBalloon', 'Configured memory balloon', settings.balloonMb, `${settings.balloonMb}MB`),
  ];
}
