import { isIPv4 } from 'node:net';
import { UsageError, UserError } from '../base/errors.js';
import { addForwarding, removeForwarding } from './forwarding.js';
import { type Forwarding, LIMITS, type Nic } from './settings.js';

/** Each of the others is connected inside QEMU, and so can be changed while the guest runs. */
export function usesHostInterface({ attachment }: Nic): boolean {
  return attachment === 'bridged' || attachment === 'hostonly';
}

/** It crosses the control socket, so it is plain JSON. */
export interface NicChange {
  readonly fields?: Partial<Omit<Nic, 'properties' | 'forwardings'>>;
  readonly property?: readonly [name: string, value: string];
  /** A rule to add, or the name of one to delete. */
  readonly forwarding?: Forwarding | string;
}

export function changeNic(nic: Nic, { fields, property, forwarding }: NicChange): void {
  Object.assign(nic, fields);
  if (property?.[1] === '') nic.properties.delete(property[0]);
  else if (property) nic.properties.set(...property);
  if (typeof forwarding === 'string') removeForwarding(nic, forwarding);
  else if (forwarding) addForwarding(nic, forwarding);
}

/** Takes VirtualBox's short forms, such as `192.168/16`. */
export function parseNatNetwork(text: string): string {
  if (text.toLowerCase() === 'default') return '';
  const [, start = '', bits = ''] = /^([\d.]+)\/(\d+)$/.exec(text) ?? [];
  const address = [...start.split('.'), '0', '0', '0'].slice(0, 4).join('.');
  if (isIPv4(address) && 4 <= Number(bits) && Number(bits) <= 27) return `${address}/${Number(bits)}`;
  throw new UsageError(`Invalid network '${text}': expected 'default' or one such as 192.168.15.0/24, of /4 to /27`);
}

export interface UdpTunnel {
  readonly host: string;
  readonly port: number;
  readonly localPort: number;
}

export function udpTunnelOf({ genericDriver, properties }: Nic): UdpTunnel {
  if (genericDriver.toLowerCase() !== 'udptunnel') {
    throw new UserError(`The only generic network driver is UDPTunnel, not '${genericDriver}'; set --nicgenericdrv`);
  }
  const port = (name: string, usual: string): number => {
    const value = Number(properties.get(name) ?? usual);
    if (Number.isInteger(value) && 0 < value && value <= LIMITS.port) return value;
    throw new UserError(`The tunnel's ${name} is not a port; set it with --nicproperty`);
  };
  // GNS3 sets them one at a time on a running machine, so each needs a default.
  return { host: properties.get('dest') ?? '127.0.0.1', port: port('dport', '4445'), localPort: port('sport', '4444') };
}

export function colonMac({ mac }: Nic): string {
  return mac.replace(/(..)(?!$)/g, '$1:');
}
