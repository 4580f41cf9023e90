import { once } from 'node:events';
import { createServer, type IncomingMessage, request } from 'node:http';
import { type AddressInfo, connect } from 'node:net';

/** A reverse proxy on loopback. As nginx does by default, it takes its prefix off and names the target as the host. */
export async function startProxy(prefix: string, port: number) {
  const onward = ({ url, method, headers }: IncomingMessage) => ({
    ...{ host: '127.0.0.1', port, method, path: url!.slice(prefix.length - 1) },
    headers: { ...headers, host: `127.0.0.1:${port}` },
  });
  const server = createServer((asked, response) => {
    if (!asked.url!.startsWith(prefix)) return void response.setHeader('Content-Type', 'text/html').end('<body>');
    request(onward(asked), (answer) => answer.pipe(response.writeHead(answer.statusCode!, answer.headers)))
      .on('error', () => response.destroy())
      .end();
  });
  server.on('upgrade', (asked, client) => {
    if (!asked.url!.startsWith(prefix)) return void client.destroy();
    const { path, headers } = onward(asked);
    const target = connect(port, '127.0.0.1');
    const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
    target.write(`GET ${path} HTTP/1.1\r\n${lines.join('')}\r\n`);
    client
      .on('error', () => target.destroy())
      .pipe(target.on('error', () => client.destroy()))
      .pipe(client);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    port: (server.address() as AddressInfo).port,
    remove: async () => server.close().closeAllConnections(),
  };
}
