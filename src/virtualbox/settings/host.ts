/** The settings by which a machine reaches into its host, or is reached. Only the user's own machines bring them along. */
import { existsSync } from 'node:fs';
import { BUILT_IN } from '../../auth/names.js';
import { messageOf } from '../../base/errors.js';
import { LIMITS, type Uart, type UsbFilter } from '../../machine/settings.js';
import {
  ADDRESS_PROPERTY,
  CERTIFICATE_PROPERTIES,
  PORTS_PROPERTY,
  setProperty,
  VIDEO_PROPERTIES,
} from '../../vrde/properties.js';
import type { XmlElement } from '../xml.js';
import { pairsOf, type Reading } from './reading.js';

const COM1 = { ioBase: 0x3f8, irq: 4 };

function serialConnection(port: XmlElement, { hostPath }: Reading): Omit<Uart, 'port'> | undefined {
  const [mode = 'Disconnected', path = '', isServer] = [port.get('hostMode'), port.get('path'), port.flag('server')];
  if (mode === 'Disconnected') return { mode: 'disconnected', target: '' };
  if (mode === 'TCP') return hostPath && { mode: isServer ? 'tcpserver' : 'tcpclient', target: path };
  const target = hostPath?.(path);
  if (!target) return undefined;
  if (mode === 'HostPipe') return { mode: isServer ? 'server' : 'client', target };
  if (mode === 'RawFile') return { mode: 'file', target };
  return target === path ? { mode: 'device', target } : undefined;
}

export function readSerialPorts(uart: XmlElement, reading: Reading): void {
  for (const element of uart.all('Port').filter((port) => port.flag('enabled'))) {
    const slot = element.integer('slot', 0, LIMITS.uarts - 1) ?? 0;
    const ioBase = element.integer('IOBase', 1, LIMITS.port) ?? COM1.ioBase;
    const port = { ioBase, irq: element.integer('IRQ', 0, LIMITS.irq) ?? COM1.irq };
    const connection = serialConnection(element, reading);
    if (!connection) reading.losses.push(`the connection of serial port ${slot + 1} to '${element.get('path') ?? ''}'`);
    reading.settings.uarts[slot] = { port, mode: 'disconnected', target: '', ...connection };
  }
}

export function readSharedFolders(folders: XmlElement, { settings, losses, hostPath }: Reading): void {
  for (const folder of folders.all('SharedFolder')) {
    const [name = '', given = ''] = [folder.get('name'), folder.get('hostPath')];
    const path = hostPath?.(given);
    if (name && path && existsSync(path) && settings.sharedFolders.length < LIMITS.sharedFolders) {
      settings.sharedFolders.push({ name, hostPath: path, readOnly: !folder.flag('writable') });
    } else {
      losses.push(`the shared folder '${name}' at '${given}'; 'sharedfolder add' makes one`);
    }
  }
}

function usbFilterOf(element: XmlElement): UsbFilter | undefined {
  const text = (attribute: string): string => element.get(attribute) ?? '';
  const numbers = ['vendorId', 'productId', 'revision'].map((name) => text(name).toLowerCase().replace(/^0x/, ''));
  // VirtualBox also takes ranges and lists.
  if (numbers.some((number) => !/^[\da-f]{0,4}$/.test(number)) || !/^\d*$/.test(text('port'))) return undefined;
  const [vendorId = '', productId = '', revision = ''] = numbers.map((number) => number && number.padStart(4, '0'));
  const remote = /^(any)?$/i.test(text('remote')) ? '' : element.flag('remote') ? 'yes' : 'no';
  return {
    ...{ name: text('name'), active: element.flag('active') ?? true, action: 'hold', vendorId, productId, revision },
    ...{ manufacturer: text('manufacturer'), product: text('product'), serialNumber: text('serialNumber') },
    ...{ port: text('port'), remote, maskedInterfaces: element.integer('maskedInterfaces', 0, 0xffffffff) ?? 0 },
  } as const;
}

export function readUsbFilters(elements: readonly XmlElement[], { settings, losses, hostPath }: Reading): void {
  for (const element of elements) {
    const filter = hostPath && usbFilterOf(element);
    if (filter) settings.usb.filters.push(filter);
    else losses.push(`the USB filter '${element.get('name') ?? ''}'`);
  }
}

function readVrdeProperties(display: XmlElement, { settings, losses, hostPath }: Reading): void {
  const video = display.at('VideoChannel');
  const given = new Map([
    [PORTS_PROPERTY, display.get('port')],
    [ADDRESS_PROPERTY, display.get('netAddress')],
    [VIDEO_PROPERTIES.enabled, video.get('enabled')],
    [VIDEO_PROPERTIES.quality, video.get('quality')],
    ...pairsOf(display.at('VRDEProperties').all('Property')),
  ]);
  for (const [name, value] of given) {
    if (!value) continue;
    const isFile = Object.values<string>(CERTIFICATE_PROPERTIES).includes(name);
    try {
      const here = isFile ? hostPath?.(value) : value;
      if (here === undefined || (isFile && !existsSync(here)))
        losses.push(`the VRDE property ${name}: '${value}' is not on this host`);
      else setProperty(settings.vrde.properties, name, here);
    } catch (error) {
      losses.push(`a VRDE property: ${messageOf(error)}`);
    }
  }
}

export function readRemoteDisplay(display: XmlElement, reading: Reading): void {
  const { settings, version, losses } = reading;
  const { vrde } = settings;
  // Before version 1.16, VirtualBox left the attribute out to mean on.
  const enabled = display.flag('enabled') ?? version < 16;
  if (!reading.hostPath) {
    if (enabled) losses.push("the remote display; 'modifyvm --vrde on' turns it on");
    return;
  }
  vrde.enabled = enabled;
  vrde.multiConnection = display.flag('allowMultiConnection') ?? false;
  vrde.reuseConnection = display.flag('reuseSingleConnection') ?? false;
  readVrdeProperties(display, reading);

  // Whatever asked for a login still does.
  const authType = display.oneOf('authType', { Null: 'null', External: 'external', Guest: 'guest' }) ?? 'null';
  vrde.authType = authType === 'null' ? 'null' : 'external';
  const library = display.get('authLibrary')?.replace(/^.*[/\\]|\.(so|dll|dylib)$/gi, '') ?? '';
  vrde.authLibrary = [BUILT_IN.pam, BUILT_IN.simple].find((name) => name.toLowerCase() === library.toLowerCase());
  if (authType === 'guest' || (library !== '' && !vrde.authLibrary)) {
    vrde.authLibrary = BUILT_IN.users;
    losses.push(`logins checked by ${authType === 'guest' ? 'the guest' : `'${library}'`}; add users with 'vrdeuser'`);
  }

  const pack = display.get('VRDEExtPack') ?? '';
  if (pack === 'VNC') vrde.extensions = ['VNC'];
  else if (!/^(Oracle.*)?$/.test(pack)) losses.push(`the extension pack '${pack}'`);
}

export function readTeleporter(element: XmlElement, { settings, losses, hostPath }: Reading): void {
  const enabled = element.flag('enabled') ?? false;
  if (!hostPath) {
    if (enabled) losses.push('the teleporter');
    return;
  }
  const hasPassword = Boolean(element.get('password'));
  if (hasPassword) {
    losses.push(
      "the teleporter's password, of which VirtualBox keeps only a hash; " +
        "the teleporter is off until 'modifyvm --teleporterpasswordfile FILE --teleporter on'",
    );
  }
  const port = element.integer('port', 0, LIMITS.port) ?? 0;
  settings.teleporter = { enabled: enabled && !hasPassword, port, address: element.get('address') ?? '' };
}

export function readAutostart(element: XmlElement, { settings, losses, hostPath }: Reading): void {
  const stopTypes = {
    Disabled: 'disabled',
    SaveState: 'savestate',
    PowerOff: 'poweroff',
    AcpiShutdown: 'acpishutdown',
  } as const;
  const autostart = {
    enabled: element.flag('enabled') ?? false,
    delay: element.integer('delay', 0, LIMITS.autostartDelay) ?? 0,
    stopType: element.oneOf('autostop', stopTypes) ?? 'disabled',
  };
  if (hostPath) settings.autostart = autostart;
  else if (autostart.enabled) losses.push('autostart');
}
