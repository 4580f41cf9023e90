/** VRDE properties: named settings that the server and its extensions read. An empty value means unset. */
import { isIP } from 'node:net';
import { resolve } from 'node:path';
import { UsageError } from '../base/errors.js';
import { LIMITS } from '../machine/settings.js';

export const PORTS_PROPERTY = 'TCP/Ports';
export const ADDRESS_PROPERTY = 'TCP/Address';
export const REDIRECT_PROPERTY = 'Teleporter/RedirectAddress';
export const WEB_URL_PROPERTY = 'Web/URL';
export const DEFAULT_PORTS = '3389';
export const CERTIFICATE_PROPERTIES = {
  certificate: 'Security/ServerCertificate',
  privateKey: 'Security/ServerPrivateKey',
  authority: 'Security/CACertificate',
} as const;

export const VIDEO_PROPERTIES = { enabled: 'VideoChannel/Enabled', quality: 'VideoChannel/Quality' } as const;
export const VIDEO_QUALITY = { lowest: 10, usual: 75, highest: 100 } as const;

const SWITCHED = /^(Client\/Disable|VideoChannel\/(Enabled|DownscaleProtection)$)/;
const SWITCH = /^(1|true|on|yes|(0|false|off|no))$/i;

export function isOn(value: string | undefined): boolean {
  const match = SWITCH.exec(value ?? '');
  return match !== null && match[2] === undefined;
}

export interface VideoChannel {
  readonly enabled: boolean;
  readonly quality: number;
}

export function videoChannelOf(properties: ReadonlyMap<string, string>): VideoChannel {
  return {
    enabled: isOn(properties.get(VIDEO_PROPERTIES.enabled) ?? 'on'),
    quality: Number(properties.get(VIDEO_PROPERTIES.quality) ?? VIDEO_QUALITY.usual),
  };
}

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

/** The addresses under which browsers know the Web extension. Each ends in a slash. */
export function parseWebUrls(list: string | undefined): URL[] {
  return (list?.split(',') ?? []).map((item) => {
    const url = URL.canParse(item) ? new URL(item) : undefined;
    if (url && /^https?:$/.test(url.protocol) && url.href === url.origin + url.pathname) {
      return new URL(url.href.replace(/\/?$/, '/'));
    }
    throw new UsageError(
      `Invalid value '${item}' for ${WEB_URL_PROPERTY}: expected a URL such as https://example.org/lab/`,
    );
  });
}

/** Splits `name=value`. */
export function parseAssignment(text: string): [name: string, value: string] {
  const separator = text.indexOf('=');
  if (separator < 1) throw new UsageError('A VRDE property is set as name=value, and unset as name=');
  return [text.slice(0, separator), text.slice(separator + 1)];
}

/** Checks the value of a property that headbox knows, and gives it in the form that is stored. */
export function normalizeProperty(name: string, value: string): string {
  const invalid = (expected: string): UsageError =>
    new UsageError(`Invalid value '${value}' for ${name}: expected ${expected}`);
  if (value === '') return value;
  if (name.endsWith('/Ports')) {
    parsePorts(value);
    return /^(0|default)$/i.test(value) ? DEFAULT_PORTS : value;
  }
  if (name === WEB_URL_PROPERTY) return parseWebUrls(value).join();
  if (name === 'Security/Method' && !/^(negotiate|tls|rdp|nla)$/i.test(value))
    throw invalid('Negotiate, TLS, RDP or NLA');
  if (name === REDIRECT_PROPERTY && value !== 'none' && !isIP(value)) throw invalid('an IP address or none');
  if (SWITCHED.test(name) && !SWITCH.test(value)) throw invalid('1 or 0');
  const { lowest, highest } = VIDEO_QUALITY;
  if (
    name === VIDEO_PROPERTIES.quality &&
    !(/^\d+$/.test(value) && lowest <= Number(value) && Number(value) <= highest)
  ) {
    throw invalid(`a whole number from ${lowest} to ${highest}`);
  }
  return Object.values<string>(CERTIFICATE_PROPERTIES).includes(name) ? resolve(value) : value;
}

export function setProperty(properties: Map<string, string>, name: string, value: string): void {
  if (value === '') properties.delete(name);
  else properties.set(name, normalizeProperty(name, value));
}
