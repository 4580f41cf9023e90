import { serveRfb } from '../vnc/serve.js';
import type { Connection, Host } from '../vrde/contract.js';
import { SocketStream } from '../wire/socket-stream.js';
import type { Backstage } from './backstage.js';
import { PageFiles } from './files.js';
import { serveHttp } from './http.js';
import { PageSession } from './page-session.js';

const files = new PageFiles();

/** Logins happen only within a WebSocket, so there is no cookie, and a proxy may share its other connections. */
export async function serveBrowser(outer: Connection, host: Host, backstage: Backstage): Promise<void> {
  const { stream } = outer;
  if (!(stream instanceof SocketStream)) throw new TypeError('the Web extension needs a socket');
  const socket = await stream.surrender();
  const upgrade = await serveHttp(socket, host, files);
  if (!upgrade) return;

  const { tunnel, isPage, isPublished } = upgrade;
  const connection = { ...outer, stream: tunnel.stream };
  const encryption = socket === stream.accepted ? 'none' : 'TLS';
  const caller = { connection, tunnel, socket: stream.accepted, encryption, isPublished };
  try {
    if (isPage) await new PageSession(caller, host, backstage).run();
    else await serveRfb(connection, host, encryption);
  } finally {
    tunnel.close();
  }
}
