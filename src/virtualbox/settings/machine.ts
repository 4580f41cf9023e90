/** Reads a `Machine` element, of a .vbox file or inside an appliance. Snapshots' copies of its parts are never looked at. */
import { UserError } from '../../base/errors.js';
import { defaultSettings } from '../../machine/defaults.js';
import { findOsType } from '../../machine/os-types.js';
import { parseUuid } from '../../machine/registry.js';
import { LIMITS, type Settings } from '../../machine/settings.js';
import type { XmlElement } from '../xml.js';
import {
  readAutostart,
  readRemoteDisplay,
  readSerialPorts,
  readSharedFolders,
  readTeleporter,
  readUsbFilters,
} from './host.js';
import { readNetwork } from './network.js';
import { pairsOf, type Reading } from './reading.js';
import { readStorage } from './storage.js';
import * as words from './vocabulary.js';

/** VirtualBox 3.1 to 7.x. Earlier versions kept DVD drives elsewhere. */
const VERSIONS = { oldest: 9, newest: 19 };
const MAX_VRAM_MB = 256;
const MAX_VIRTUALBOX_MONITORS = 64;
/** What VirtualBox and its Guest Additions last reported, which is no longer true. */
const REPORTED_PROPERTIES = /^\/VirtualBox\/(GuestInfo|GuestAdd|HostInfo|HostGuest|VMInfo)\//;

export function readVersion(element: XmlElement): number {
  const version = Number(/^1\.(\d+)/.exec(element.get('version') ?? '')?.[1]);
  if (VERSIONS.oldest <= version && version <= VERSIONS.newest) return version;
  throw element.invalid('version', `1.${VERSIONS.oldest} to 1.${VERSIONS.newest}, from VirtualBox 3.1 to 7 for x86`);
}

/** Gives the defaults for a machine of this name and OS type. */
export function startSettings(name: string, osType: string, machineType: string, losses: string[]): Settings {
  if (/_arm(32|64)$/i.test(osType)) throw new UserError(`'${name}' is an ARM machine, and headbox runs x86 guests`);
  const known = findOsType(osType)?.id ?? (osType.endsWith('_64') ? 'Other_64' : 'Other');
  if (!findOsType(osType)) losses.push(`the OS type '${osType}', which is now ${known}`);
  return defaultSettings({ name, osType: known, machineType });
}

function readBoard(hardware: XmlElement, { settings, losses }: Reading): void {
  const bios = hardware.at('BIOS');
  settings.hardwareUuid = parseUuid(hardware.get('uuid') ?? '');
  settings.cpus = hardware.at('CPU').integer('count', 1, LIMITS.cpus) ?? 1;
  settings.memoryMb =
    hardware.at('Memory').integer('RAMSize', LIMITS.minMemoryMb, LIMITS.maxMemoryMb) ?? settings.memoryMb;
  settings.balloonMb = hardware.at('Guest').integer('memoryBalloonSize', 0, settings.memoryMb) ?? 0;
  settings.firmware = hardware.at('Firmware').oneOf('type', words.FIRMWARE_WORDS) ?? 'bios';
  settings.acpi = bios.at('ACPI').flag('enabled') ?? true;
  settings.ioapic = bios.at('IOAPIC').flag('enabled') ?? false;
  settings.rtcUseUtc = hardware.at('RTC').get('localOrUTC') === 'UTC';
  if (settings.firmware === 'efi') losses.push("the EFI firmware's variables, such as its boot entries");

  if (hardware.at('Boot').exists) settings.bootOrder.fill('none');
  for (const order of hardware.at('Boot').all('Order')) {
    const position = order.integer('position', 1, LIMITS.bootSlots) ?? 1;
    settings.bootOrder[position - 1] = order.oneOf('device', words.BOOT_WORDS) ?? 'none';
  }
  for (const [option, path, attribute] of words.NOTED_SWITCHES) {
    const isOn = hardware.at(path).flag(attribute);
    if (isOn !== undefined) settings.noted.set(option, isOn ? 'on' : 'off');
  }
  const provider = hardware.at('Paravirt').get('provider');
  if (provider && /^\w+$/.test(provider)) settings.noted.set('paravirtprovider', provider.toLowerCase());
}

function readDesktop(hardware: XmlElement, reading: Reading): void {
  const { settings, version, losses } = reading;
  const [display, hid, audio] = [hardware.at('Display'), hardware.at('HID'), hardware.at('AudioAdapter')];
  settings.graphicsController = display.oneOf('controller', words.GRAPHICS_WORDS) ?? 'vboxvga';
  settings.vramMb = Math.min(MAX_VRAM_MB, display.integer('VRAMSize', 0, LIMITS.maxMemoryMb) ?? 8);
  const monitors = display.integer('monitorCount', 1, MAX_VIRTUALBOX_MONITORS) ?? 1;
  settings.monitorCount = Math.min(LIMITS.monitors, monitors);
  if (LIMITS.monitors < monitors) losses.push(`the monitors beyond ${LIMITS.monitors}`);
  settings.mouse = hid.oneOf('Pointing', words.MOUSE_WORDS) ?? 'ps2';
  settings.keyboard = hid.oneOf('Keyboard', words.KEYBOARD_WORDS) ?? 'ps2';
  settings.audio = {
    enabled: audio.flag('enabled') ?? (audio.exists && version < 16),
    controller: audio.oneOf('controller', words.AUDIO_WORDS) ?? 'ac97',
  };
  settings.sharing = {
    clipboard: hardware.at('Clipboard').oneOf('mode', words.CLIPBOARD_WORDS) ?? 'disabled',
    audioOut: audio.flag('enabledOut') ?? version < 17,
    audioIn: audio.flag('enabledIn') ?? version < 17,
  };

  const [usb, oldUsb] = [hardware.at('USB'), hardware.at('USBController')];
  const types = usb
    .at('Controllers')
    .all('Controller')
    .map((controller) => controller.get('type')?.toLowerCase());
  if (oldUsb.flag('enabled')) types.push('ohci', oldUsb.flag('enabledEhci') ? 'ehci' : undefined);
  for (const type of words.USB_CONTROLLERS) settings.usb[type] = types.includes(type);
  readUsbFilters([...usb.at('DeviceFilters').all('DeviceFilter'), ...oldUsb.all('DeviceFilter')], reading);
}

function readLabels(machine: XmlElement, { settings, losses, hostPath }: Reading): void {
  settings.description = machine.at('Description').text;
  const groups = machine
    .at('Groups')
    .all('Group')
    .flatMap((group) => group.get('name') ?? []);
  if (0 < groups.length) settings.groups = groups;
  for (const [key, value] of pairsOf(machine.at('ExtraData').all('ExtraDataItem'))) {
    // An appliance must not bring logins of its own.
    if (!hostPath && key.startsWith('VBoxAuthSimple/')) losses.push(`the login ${key}`);
    else settings.extradata.set(key, value);
  }
  if ([...settings.extradata.keys()].some((key) => key.startsWith('VBoxInternal/'))) {
    losses.push("the effect of the VBoxInternal/ extradata, which configures VirtualBox's own devices");
  }
  const properties = machine.at('Hardware/GuestProperties').all('GuestProperty');
  const lasting = pairsOf(properties.filter((property) => !/TRANS(IENT|RESET)/.test(property.get('flags') ?? '')));
  settings.guestProperties = new Map(lasting.filter(([name]) => !REPORTED_PROPERTIES.test(name)));
}

/** What headbox has no twin for, if the machine uses it. */
function featuresLost(machine: XmlElement, hardware: XmlElement): string[] {
  const isSet = (value: string | undefined, ...idle: string[]): boolean => value !== undefined && !idle.includes(value);
  const recorders = [machine.at('Recording'), machine.at('VideoCapture'), hardware.at('VideoCapture')];
  const features = {
    'the saved state; the guest will boot afresh': isSet(machine.get('stateFile'), ''),
    'the snapshots': machine.at('Snapshot').exists,
    'the recording settings': recorders.some((recorder) => recorder.flag('enabled')),
    'the ICH9 chipset; the guest will see a PIIX3': hardware.at('Chipset').get('type') === 'ICH9',
    "the limit on the processors' time": isSet(hardware.at('CPU').get('executionCap'), '100'),
    'the TPM and the keys in it': isSet(hardware.at('TrustedPlatformModule').get('type'), 'None'),
    'drag and drop': isSet(hardware.at('DragAndDrop').get('mode'), 'Disabled'),
    "the clock's offset": isSet(hardware.at('BIOS/TimeOffset').get('value'), '0'),
    'the parallel ports': hardware
      .at('LPT')
      .all('Port')
      .some((port) => port.flag('enabled')),
    'the bandwidth limits': hardware.at('IO/BandwidthGroups/BandwidthGroup').exists,
    "the host's PCI devices": hardware.at('HostPci/Devices/Device').exists,
  };
  return Object.entries(features).flatMap(([feature, isUsed]) => (isUsed ? feature : []));
}

export function readMachineElement(machine: XmlElement, reading: Reading): void {
  const hardware = machine.at('Hardware');
  if (!hardware.exists) throw new UserError('the machine has no <Hardware> element');
  readLabels(machine, reading);
  readBoard(hardware, reading);
  readDesktop(hardware, reading);
  readNetwork(hardware.at('Network'), reading);
  // They moved into Hardware with version 1.17.
  for (const parent of [machine, hardware]) readStorage(parent.at('StorageControllers'), reading);
  readSerialPorts(hardware.at('UART'), reading);
  readSharedFolders(hardware.at('SharedFolders'), reading);
  readRemoteDisplay(hardware.at('RemoteDisplay'), reading);
  readTeleporter(machine.at('Teleporter'), reading);
  readAutostart(machine.at('Autostart'), reading);
  reading.losses.push(...featuresLost(machine, hardware));
}
