import { isIPv6 } from 'node:net';
import { TaskQueue } from '../base/async.js';
import { Denial } from './library.js';

/** People mistype. */
const FREE_FAILURES = 3;
const FIRST_DELAY_MS = 1000;
const MAX_DELAY_MS = 30_000;
const MEMORY_MS = 15 * 60_000;
const MAX_ORIGINS = 10_000;
const MAX_WAITING = 64;
const IPV6_GROUPS = 8;
const IPV6_NETWORK_GROUPS = 4;

/** Who counts as one source of connections: an IPv4 address, or an IPv6 network, since each host has a whole /64. */
export function originOf(address: string): string {
  if (!isIPv6(address) || address.includes('.')) return address;
  const [head = [], tail = []] = address.split('::').map((half) => half.split(':').filter(Boolean));
  const groups = [...head, ...Array<string>(IPV6_GROUPS - head.length - tail.length).fill('0'), ...tail];
  return `${groups.slice(0, IPV6_NETWORK_GROUPS).join(':')}::/64`;
}

interface History {
  readonly queue: TaskQueue;
  waiting: number;
  failures: number;
  lastFailureAt: number;
}

/** Slows guessing. One origin's attempts run one at a time, each after a delay that doubles with its failures. */
export class Throttle {
  readonly #origins = new Map<string, History>();

  /** @param isWanted tells whether the client is still there when its turn comes */
  async run<Result>(address: string, isWanted: () => boolean, attempt: () => Promise<Result>): Promise<Result> {
    const history = this.#historyOf(originOf(address));
    if (MAX_WAITING <= history.waiting) throw new Denial('too many logins are waiting from this address');
    history.waiting++;
    try {
      return await history.queue.run(async () => {
        if (isWanted()) await this.#serveDelay(history);
        if (!isWanted()) throw new Denial('the client left');
        return attempt().catch((error: unknown) => {
          history.failures++;
          history.lastFailureAt = performance.now();
          throw error;
        });
      });
    } finally {
      history.waiting--;
    }
  }

  /** A success forgives nothing, or one known account would buy guesses at the others. */
  async #serveDelay(history: History): Promise<void> {
    const sinceFailure = performance.now() - history.lastFailureAt;
    if (MEMORY_MS < sinceFailure) history.failures = 0;
    if (history.failures < FREE_FAILURES) return;
    const delay = Math.min(MAX_DELAY_MS, FIRST_DELAY_MS * 2 ** (history.failures - FREE_FAILURES)) - sinceFailure;
    if (0 < delay) await new Promise((resolve) => setTimeout(resolve, delay));
  }

  #historyOf(origin: string): History {
    const history = this.#origins.get(origin) ?? { queue: new TaskQueue(), waiting: 0, failures: 0, lastFailureAt: 0 };
    // A map keeps its order, so the first key is the one that was used longest ago.
    this.#origins.delete(origin);
    this.#origins.set(origin, history);
    const [oldest = ''] = this.#origins.keys();
    if (MAX_ORIGINS < this.#origins.size) this.#origins.delete(oldest);
    return history;
  }
}
