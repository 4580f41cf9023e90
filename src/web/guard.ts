/** Keeps other sites from reaching the console through a user's browser. */
import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { TLSSocket } from 'node:tls';
import type { Host } from '../vrde/contract.js';
import { isLoopback } from '../vrde/listener.js';
import { ADDRESS_PROPERTY, parseWebUrls, WEB_URL_PROPERTY } from '../vrde/properties.js';
import { withoutBrackets } from './address.js';

export const Status = {
  ok: 200,
  notModified: 304,
  redirect: 307,
  bad: 400,
  forbidden: 403,
  notFound: 404,
  wrongMethod: 405,
  misdirected: 421,
} as const;

/** noVNC makes images of JPEG and pointer shapes through `data:`. */
const CONTENT_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "font-src 'self'",
  "img-src 'self' data:",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
];

export const SECURITY_HEADERS = {
  'Content-Security-Policy': CONTENT_POLICY.join('; '),
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Referrer-Policy': 'no-referrer',
  'X-Content-Type-Options': 'nosniff',
};

/** An answer in place of what was asked for. */
export class Rebuff {
  constructor(
    readonly status: number,
    readonly reason: string,
    readonly headers: OutgoingHttpHeaders = {},
  ) {}
}

export interface Visit {
  /** Relative to the page. */
  readonly path: string;
  /** Whether the browser knows the page by a published URL, behind which may be a proxy. */
  readonly isPublished: boolean;
}

/** A site can point a name of its own at this host (DNS rebinding), so a name counts only if it is known to be ours. */
function isOwnName(name: string, { socket }: IncomingMessage, host: Host): boolean {
  const known = ['localhost', hostname(), host.property(ADDRESS_PROPERTY)];
  if (isIP(withoutBrackets(name)) || known.some((own) => own?.toLowerCase() === name)) return true;
  return socket instanceof TLSSocket && socket.getX509Certificate()?.checkHost(name) !== undefined;
}

/** Only a WebSocket's origin counts: the files hold no secret, and a page that has them can say what is wrong. */
export function vet(request: IncomingMessage, host: Host, wanted: 'file' | 'socket'): Visit | Rebuff {
  const { socket, headers, url = '' } = request;
  const isSecure = socket instanceof TLSSocket;
  const spelled = `${isSecure ? 'https' : 'http'}://${headers.host ?? ''}`;
  if (!/^[\w.:[\]-]+$/.test(headers.host ?? '') || !URL.canParse(spelled) || !url.startsWith('/')) {
    return new Rebuff(Status.bad, 'The request names no usable host and path.');
  }
  const own = new URL(spelled);
  const published = parseWebUrls(host.property(WEB_URL_PROPERTY));
  const fix = `If that is meant to work, add its URL to the machine's VRDE property ${WEB_URL_PROPERTY}.`;
  if (!isOwnName(own.hostname, request, host) && !published.some((each) => each.hostname === own.hostname)) {
    return new Rebuff(Status.misdirected, `This console is not known by the name ${own.hostname}. ${fix}`);
  }
  if (!isSecure && !isLoopback(socket.remoteAddress ?? '')) {
    return new Rebuff(Status.redirect, 'This console needs HTTPS.', { Location: `https://${headers.host ?? ''}/` });
  }
  // A browser always names the origin of a WebSocket. Other programs are nobody's deputy.
  const isPublished = published.some(({ origin }) => origin === headers.origin);
  if (wanted === 'socket' && headers.origin !== undefined && headers.origin !== own.origin && !isPublished) {
    return new Rebuff(Status.forbidden, `A page of another site may not use this console. ${fix}`);
  }
  if (request.method !== 'GET' && request.method !== 'HEAD') {
    return new Rebuff(Status.wrongMethod, 'There is only GET here.', { Allow: 'GET, HEAD' });
  }
  // A proxy may or may not have taken its prefix off.
  const [path = ''] = url.split('?', 1);
  const prefixes = published.map(({ pathname }) => pathname).filter((prefix) => path.startsWith(prefix));
  return { path: path.slice(Math.max(1, ...prefixes.map(({ length }) => length))), isPublished };
}
