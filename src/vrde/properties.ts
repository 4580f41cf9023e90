/** VRDE properties: named settings that the server and its extensions read. An empty value means unset. */
import { UsageError } from '../base/errors.js';
import { LIMITS } from '../machine/settings.js';

export const PORTS_PROPERTY = 'TCP/Ports';
export const ADDRESS_PROPERTY = 'TCP/Address';
export const DEFAULT_PORTS = '3389';

/** Expands a list such as `5000,5010-5012`. As in VirtualBox, `0` and `default` mean 3389. */
export function parsePorts(list: string): number[] {
  const ports = new Set<number>();
  for (const item of (['0', 'default'].includes(list.toLowerCase()) ? DEFAULT_PORTS : list).split(',')) {
    const [, first = '', last = first] = /^\s*(\d+)(?:-(\d+))?\s*$/.exec(item) ?? [];
    if (!(0 < Number(first) && Number(first) <= Number(last) && Number(last) <= LIMITS.port)) {
      throw new UsageError(`Invalid port list '${list}': give ports from 1 to ${LIMITS.port}, as in 5000,5010-5012`);
    }
    for (let port = Number(first); port <= Number(last); port++) ports.add(port);
  }
  return [...ports];
}

/** Splits `name=value`. */
export function parseAssignment(text: string): [name: string, value: string] {
  const separator = text.indexOf('=');
  if (separator < 1) throw new UsageError('A VRDE property is set as name=value, and unset as name=');
  return [text.slice(0, separator), text.slice(separator + 1)];
}

export function setProperty(properties: Map<string, string>, name: string, value: string): void {
  const isPortList = name.endsWith('/Ports') && value !== '';
  if (isPortList) parsePorts(value);
  if (value === '') properties.delete(name);
  else properties.set(name, isPortList && /^(0|default)$/i.test(value) ? DEFAULT_PORTS : value);
}
