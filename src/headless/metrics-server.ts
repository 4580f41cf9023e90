import { createServer, type IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import { ignore } from '../base/async.js';
import { messageOf, UserError } from '../base/errors.js';
import { hostToDial } from '../vrde/announcement.js';
import { chooseAddresses, listen } from '../vrde/listener.js';
import { withoutBrackets } from '../web/address.js';
import type { MetricsCollector } from './metrics.js';

const PATH = '/metrics';
const CONTENT_TYPE = 'text/plain; version=0.0.4; charset=utf-8';
const IDLE_MS = 30_000;
const Status = { ok: 200, notFound: 404, misdirected: 421, failed: 500 } as const;

/** Another name may be a site's own, pointed at loopback to read the answer through a browser. */
function isLocalName({ headers: { host = '' } }: IncomingMessage): boolean {
  const name = withoutBrackets(host.replace(/:\d+$/, ''));
  return name === 'localhost' || isIP(name) !== 0;
}

/** Gives the URLs. With no address it listens on loopback. */
export async function serveMetrics(
  collector: MetricsCollector,
  address: string | undefined,
  port: number,
): Promise<string[]> {
  const answer = async (request: IncomingMessage): Promise<[status: number, lines: string[]]> => {
    if (address === undefined && !isLocalName(request)) return [Status.misdirected, ['Ask for localhost.']];
    if (request.url?.split('?', 1)[0] !== PATH) return [Status.notFound, [`There is only ${PATH} here.`]];
    return [Status.ok, await collector.collect()];
  };
  const server = createServer((request, response) => {
    void answer(request)
      .catch((error: unknown): [number, string[]] => [Status.failed, [messageOf(error)]])
      .then(([status, lines]) =>
        response.writeHead(status, { 'Content-Type': CONTENT_TYPE }).end(`${lines.join('\n')}\n`),
      );
  }).setTimeout(IDLE_MS);
  const wanted = await chooseAddresses(address, false, '--listen');
  const events = { accept: (socket: unknown) => void server.emit('connection', socket), error: ignore };
  const { addresses } = await listen(String(port), wanted, events).catch((error: unknown) => {
    throw new UserError(`Cannot serve the metrics: ${messageOf(error)}; check --listen`);
  });
  return addresses.map((each) => `http://${hostToDial([each])}:${port}${PATH}`);
}
