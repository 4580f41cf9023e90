/** Where a browser finds the page. */
import { hostToDial } from '../vrde/announcement.js';
import { isLoopback } from '../vrde/listener.js';
import { parseWebUrls, WEB_URL_PROPERTY } from '../vrde/properties.js';
import type { Endpoint } from '../vrde/status.js';

export const EXTENSION_NAME = 'Web';

export function withoutBrackets(host: string): string {
  return host.replace(/^\[(.*)\]$/, '$1');
}

/** Loopback needs no TLS, and so no warning about a certificate. An IPv6 `host` comes in brackets. */
export function directUrl(host: string, port: number): string {
  return `${isLoopback(withoutBrackets(host)) ? 'http' : 'https'}://${host}:${port}/`;
}

/** None unless the extension listens. */
export function pageUrl(endpoints: readonly Endpoint[], properties: ReadonlyMap<string, string>): string | undefined {
  const endpoint = endpoints.find(({ extension }) => extension === EXTENSION_NAME);
  if (!endpoint) return undefined;
  const [published] = parseWebUrls(properties.get(WEB_URL_PROPERTY));
  return published?.href ?? directUrl(hostToDial(endpoint.addresses), endpoint.port);
}
