import { randomBytes, randomUUID } from 'node:crypto';
import { UserError } from '../base/errors.js';
import { FORMAT_VERSION } from './documents.js';
import { findOsType, type OsType } from './os-types.js';
import { defaultRecording } from './recording.js';
import { LIMITS, type Settings } from './settings.js';

/** VirtualBox's prefix, which guests' network scripts and DHCP rules may expect. */
const MAC_PREFIX = '080027';
const MAX_NAME_BYTES = 200;

export function generateMac(): string {
  return MAC_PREFIX + randomBytes(3).toString('hex').toUpperCase();
}

export function checkName(name: string): string {
  if (name.trim() === '' || /\p{Cc}/u.test(name) || MAX_NAME_BYTES < Buffer.byteLength(name)) {
    throw new UserError(`A machine's name needs 1 to ${MAX_NAME_BYTES} bytes and no control characters`);
  }
  return name;
}

export function requireOsType(id: string): OsType {
  const osType = findOsType(id);
  if (!osType) throw new UserError(`Guest OS type '${id}' is invalid; 'headbox list ostypes' shows the valid ones`);
  return osType;
}

export interface Identity {
  name: string;
  machineType: string;
  osType?: string;
  uuid?: string;
}

export function defaultSettings({ name, machineType, osType = 'Other', uuid = randomUUID() }: Identity): Settings {
  const os = requireOsType(osType);
  return {
    formatVersion: FORMAT_VERSION,
    uuid,
    name: checkName(name),
    description: '',
    groups: ['/'],
    osType: os.id,
    machineType,
    memoryMb: os.memoryMb,
    vramMb: 16,
    cpus: 1,
    acpi: true,
    ioapic: true,
    rtcUseUtc: os.family !== 'Windows' && os.id !== 'DOS',
    firmware: 'bios',
    bootOrder: ['floppy', 'dvd', 'disk', 'none'],
    graphicsController: 'vboxvga',
    monitorCount: 1,
    mouse: 'usbtablet',
    keyboard: 'ps2',
    keyboardLayout: 'en-us',
    audio: { enabled: false, controller: os.knowsXhci ? 'hda' : 'ac97' },
    sharing: { clipboard: 'disabled', audioOut: true, audioIn: true },
    usb: { ohci: false, ehci: false, xhci: false, filters: [] },
    controllers: [],
    nics: Array.from({ length: LIMITS.nics }, (_, index) => ({
      attachment: index === 0 ? 'nat' : 'none',
      type: os.nicType,
      mac: generateMac(),
      cableConnected: true,
      forwardings: [],
      natNetwork: '',
      bridgeAdapter: '',
      hostOnlyAdapter: '',
      internalNetwork: 'intnet',
      genericDriver: '',
      properties: new Map(),
    })),
    uarts: Array.from({ length: LIMITS.uarts }, () => ({ mode: 'disconnected', target: '' })),
    balloonMb: 0,
    sharedFolders: [],
    noted: new Map(),
    vrde: {
      enabled: false,
      extensions: [],
      authType: 'null',
      users: [],
      multiConnection: false,
      reuseConnection: false,
      properties: new Map(),
    },
    teleporter: { enabled: false, port: 0, address: '' },
    autostart: { enabled: false, delay: 0, stopType: 'disabled' },
    recording: defaultRecording(),
    extradata: new Map(),
    guestProperties: new Map(),
    snapshots: [],
  };
}
