import { serveRfb } from '../vnc/serve.js';
import type { Connection, Host } from '../vrde/contract.js';
import { SocketStream } from '../wire/socket-stream.js';
import type { Backstage } from './backstage.js';
import { PageFiles } from './files.js';
import { serveHttp } from './http.js';
import { PAGE_PROTOCOL } from './messages.js';
import { PageSession } from './page-session.js';
import { Tunnel } from './tunnel.js';

const files = new PageFiles();

/** Logins happen only within a WebSocket, so there is no cookie, and a proxy may share its other connections. */
export async function serveBrowser(outer: Connection, host: Host, backstage: Backstage): Promise<void> {
  const { stream } = outer;
  if (!(stream instanceof SocketStream)) throw new TypeError('the Web extension needs a socket');
  const socket = await stream.surrender();
  const upgrade = await serveHttp(socket, host, files);
  if (!upgrade) return;

  const { webSocket, isPublished } = upgrade;
  const tunnel = new Tunnel(webSocket);
  const connection = { ...outer, stream: tunnel.stream };
  const encryption = socket === stream.accepted ? 'none' : 'TLS';
  const caller = { connection, tunnel, socket: stream.accepted, encryption, isPublished };
  try {
    if (webSocket.protocol === PAGE_PROTOCOL) await new PageSession(caller, host, backstage).run();
    else await serveRfb(connection, host, encryption);
  } finally {
    tunnel.close();
  }
}
