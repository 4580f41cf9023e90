/** HTTP on one socket, up to its end or its upgrade to a WebSocket. */
import { createServer, type IncomingMessage, type ServerResponse, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import { WebSocketServer } from 'ws';
import { deferred } from '../base/async.js';
import type { Host } from '../vrde/contract.js';
import { ProtocolError } from '../wire/reader.js';
import type { PageFiles } from './files.js';
import { Rebuff, SECURITY_HEADERS, Status, vet, type Visit } from './guard.js';
import { PAGE_PROTOCOL } from './messages.js';
import { Tunnel } from './tunnel.js';

const SOCKET_PATH = 'websockify';
/** What websockify's clients ask for, if anything. */
const PLAIN_PROTOCOL = 'binary';
/** noVNC sends 10 kB at a time. */
const MAX_MESSAGE_BYTES = 256 * 1024;
const NOT_FOUND = new Rebuff(Status.notFound, 'There is no such file here.');

export interface Upgrade extends Visit {
  readonly tunnel: Tunnel;
  readonly isPage: boolean;
}

const upgrader = new WebSocketServer({
  noServer: true,
  clientTracking: false,
  autoPong: false,
  maxPayload: MAX_MESSAGE_BYTES,
  handleProtocols: (offered) => [PAGE_PROTOCOL, PLAIN_PROTOCOL].find((name) => offered.has(name)) ?? false,
});

function rebuff(response: ServerResponse, { status, reason, headers }: Rebuff): void {
  response.writeHead(status, { ...SECURITY_HEADERS, ...headers, 'Content-Type': 'text/plain; charset=utf-8' });
  response.end(`${reason}\n`);
}

async function answer(request: IncomingMessage, response: ServerResponse, host: Host, files: PageFiles): Promise<void> {
  const visit = vet(request, host, 'file');
  if (visit instanceof Rebuff) return rebuff(response, visit);
  const file = await files.find(visit.path);
  if (!file) return rebuff(response, NOT_FOUND);
  const headers = { ...SECURITY_HEADERS, ETag: file.tag, 'Cache-Control': 'no-cache', Vary: 'Accept-Encoding' };
  if (request.headers['if-none-match'] === file.tag) return void response.writeHead(Status.notModified, headers).end();
  const takesGzip = /\bgzip\b(?!;q=0(?!\.0*[1-9]))/.test(String(request.headers['accept-encoding']));
  const body = takesGzip ? file.gzipped : file.plain;
  if (takesGzip) response.setHeader('Content-Encoding', 'gzip');
  response.writeHead(Status.ok, { ...headers, 'Content-Type': file.type, 'Content-Length': body.length }).end(body);
}

/** Gives nothing if the browser only fetched files. */
export function serveHttp(socket: Duplex, host: Host, files: PageFiles): Promise<Upgrade | undefined> {
  const outcome = deferred<Upgrade | undefined>();
  const server = createServer((request, response) => void answer(request, response, host, files).catch(outcome.reject));
  const upgrade = (request: IncomingMessage, head: Buffer): void => {
    const visit = vet(request, host, 'socket');
    if (!(visit instanceof Rebuff) && visit.path === SOCKET_PATH) {
      // The tunnel has to listen at once: an error in bytes that came with the request would otherwise be uncaught.
      return upgrader.handleUpgrade(request, socket, head, (webSocket) =>
        outcome.resolve({ ...visit, tunnel: new Tunnel(webSocket), isPage: webSocket.protocol === PAGE_PROTOCOL }),
      );
    }
    const { status, reason } = visit instanceof Rebuff ? visit : NOT_FOUND;
    socket.write(`HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}\r\nConnection: close\r\n\r\n${reason}\n`);
    throw new ProtocolError(reason);
  };
  server.on('upgrade', (request, _socket, head) => {
    try {
      upgrade(request, head);
    } catch (error) {
      outcome.reject(error);
    }
  });
  socket.once('close', () => outcome.resolve(undefined));
  server.emit('connection', socket);
  socket.resume();
  return outcome.promise;
}
