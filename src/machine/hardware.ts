/** What of a machine's settings its guest's memory depends on, by the options that set it. */
import * as v from 'valibot';
import { usesHostInterface } from './nics.js';
import { findOsType } from './os-types.js';
import { LIMITS, machineTypeSchema, macSchema, type Nic, type Settings, uuidSchema } from './settings.js';
import { disksOf, drivesOf } from './storage.js';

/** Settings that are left out count as `none`. */
export type Hardware = Record<string, string>;

function present(entries: readonly (readonly [string, string | number | boolean | undefined])[]): Hardware {
  const spelled = (value: string | number | boolean): string =>
    typeof value === 'boolean' ? (value ? 'on' : 'off') : String(value);
  return Object.fromEntries(entries.flatMap(([name, value]) => (value === undefined ? [] : [[name, spelled(value)]])));
}

/** A virtio card offers the guest more on a host's interface, and cannot take that back. */
function cardOf(nic: Nic): string | undefined {
  if (nic.attachment === 'none') return undefined;
  return nic.type === 'virtio' && usesHostInterface(nic) ? 'virtio, bridged or host-only' : nic.type;
}

export function hardwareOf(settings: Settings): Hardware {
  const { graphicsController: card, audio, usb, mouse, keyboard } = settings;
  const hasUsbInput = mouse !== 'ps2' || keyboard !== 'ps2';
  const inputBus = (findOsType(settings.osType)?.knowsXhci ?? true) ? 'one with xHCI' : 'one without xHCI';
  return present([
    ['--memory', settings.memoryMb],
    ['--cpus', settings.cpus],
    ['--acpi', settings.acpi],
    ['--firmware', settings.firmware],
    ['--graphicscontroller', card === 'none' || card === 'std' ? card : 'virtio'],
    ['--monitorcount', settings.monitorCount],
    ['--mouse', mouse],
    ['--keyboard', keyboard],
    ['--ostype', hasUsbInput ? inputBus : undefined],
    ['--audiocontroller', audio.enabled ? audio.controller : undefined],
    ['--usbohci', usb.ohci],
    ['--usbehci', usb.ehci],
    ['--usbxhci', usb.xhci],
    ['booting from the network', settings.bootOrder.includes('net')], // It brings the cards' ROMs.
    ...settings.nics.map((nic, index) => [`--nictype${index + 1}`, cardOf(nic)] as const),
    ...settings.uarts.map(
      ({ port }, index) => [`--uart${index + 1}`, port && `0x${port.ioBase.toString(16)} ${port.irq}`] as const,
    ),
    ['the shared folders', settings.sharedFolders.map(({ name }) => name).join(' and ') || undefined],
    ...settings.controllers.map(({ bus }) => [`the ${bus.toUpperCase()} controller`, 'present'] as const),
    ...drivesOf(settings).map(({ place, attachment }) => [place, attachment.type] as const),
  ]);
}

/** Names each setting that differs, with its two values. */
export function differencesOf(a: Hardware, b: Hardware): [name: string, inA: string, inB: string][] {
  const [first, second] = [new Map(Object.entries(a)), new Map(Object.entries(b))];
  return [...new Set([...first.keys(), ...second.keys()])]
    .filter((name) => first.get(name) !== second.get(name))
    .map((name) => [name, first.get(name) ?? 'none', second.get(name) ?? 'none']);
}

/** What merely tells a guest apart from others, and so travels with it. */
export const guestIdentitySchema = v.object({
  hardwareUuid: uuidSchema,
  machineType: machineTypeSchema,
  macs: v.pipe(v.array(macSchema), v.length(LIMITS.nics)),
});

export type GuestIdentity = v.InferOutput<typeof guestIdentitySchema>;

export function identityOf({ uuid, hardwareUuid = uuid, machineType, nics }: Settings): GuestIdentity {
  return { hardwareUuid, machineType, macs: nics.map(({ mac }) => mac) };
}

export function assumeIdentity(settings: Settings, { hardwareUuid, machineType, macs }: GuestIdentity): void {
  Object.assign(settings, { hardwareUuid, machineType });
  for (const [index, nic] of settings.nics.entries()) nic.mac = macs[index] ?? nic.mac;
}

/** All that a saved state needs to find as it was. */
export function savedHardwareOf(settings: Settings): Hardware {
  const { hardwareUuid, macs } = identityOf(settings);
  return {
    ...hardwareOf(settings),
    ...present([
      ['--hardwareuuid', hardwareUuid],
      ...macs.map((mac, index) => [`--macaddress${index + 1}`, mac] as const),
      ...disksOf(settings).map(({ place, medium }) => [place, medium.path] as const),
      ['--teleporter', settings.teleporter.enabled],
    ]),
  };
}
