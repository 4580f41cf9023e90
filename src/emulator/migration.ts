/** A guest's memory and devices as a stream, out of one QEMU and into another (QEMU's docs/devel/migration). */
import type { Socket } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { handled } from '../base/async.js';
import { UserError } from '../base/errors.js';
import type { Qmp, QmpEvent } from './qmp.js';

const ENDINGS = ['completed', 'failed', 'cancelled'];
/** QEMU's own limit is 128 MB a second. */
const UNLIMITED_BYTES_PER_SECOND = 2 ** 40;
/** In percent of the processors' time, taken from a guest that dirties its memory faster than that travels. */
const THROTTLE = { first: 30, step: 20, most: 99 };
const MAX_DOWNTIME_MS = 2_000_000;
/** QEMU stops a guest as soon as the rest fits the limit, even one that is idle. So the first passes aim lower. */
const FIRST_AIM = { ms: 25, passes: 2 };
const SETTLING_MS = 2;

interface MigrationInfo {
  status?: string;
  'error-desc'?: string;
  'cpu-throttle-percentage'?: number;
  ram?: { total: number; remaining: number; 'dirty-sync-count': number };
}

export interface Transfer {
  readonly stream: Socket;
  readonly completed: Promise<void>;
}

export interface SendOptions {
  readonly maxDowntimeMs: number;
  /** Runs once the guest has stopped for good, and before QEMU lets go of its disks. */
  readonly beforeSwitchover?: (() => Promise<void>) | undefined;
}

function hasStatus(...statuses: string[]): (event: QmpEvent) => boolean {
  return ({ name, data }) => name === 'MIGRATION' && statuses.includes(String(data.status));
}

export class Migration {
  /** In percent, the most that the guest was slowed by while it was last sent. */
  throttle = 0;
  #maxDowntimeMs = 0;
  /** It stands until the pass of this number is over. */
  #limit = { ms: 0, lastPass: 0 };

  constructor(private readonly qmp: Qmp) {}

  /** A paused guest dirties nothing, so it needs neither options nor `supervise`. */
  async send({ maxDowntimeMs, beforeSwitchover }: SendOptions = { maxDowntimeMs: FIRST_AIM.ms }): Promise<Transfer> {
    const { qmp } = this;
    this.throttle = 0;
    this.#maxDowntimeMs = maxDowntimeMs;
    this.#limit = { ms: Math.min(FIRST_AIM.ms, maxDowntimeMs), lastPass: FIRST_AIM.passes };
    await this.#setCapabilities({ 'auto-converge': true, 'pause-before-switchover': beforeSwitchover !== undefined });
    await qmp.execute('migrate-set-parameters', {
      'max-bandwidth': UNLIMITED_BYTES_PER_SECOND,
      'downtime-limit': this.#limit.ms,
      'cpu-throttle-initial': THROTTLE.first,
      'cpu-throttle-increment': THROTTLE.step,
      'max-cpu-throttle': THROTTLE.most,
    });
    const [paused, ended] = [qmp.next(hasStatus('pre-switchover', ...ENDINGS)), qmp.next(hasStatus(...ENDINGS))];
    const stream = await qmp.shareStream((name) => qmp.execute('migrate', { uri: `fd:${name}` }));
    const complete = async (): Promise<void> => {
      if ((await paused).data.status === 'pre-switchover') {
        await beforeSwitchover?.();
        await qmp.execute('migrate-continue', { state: 'pre-switchover' });
      }
      await this.#check(await ended);
    };
    return { stream, completed: handled(complete()) };
  }

  /** A QEMU that cannot load the stream exits. */
  async receive(): Promise<Transfer> {
    const { qmp } = this;
    await this.#setCapabilities({});
    const ended = qmp.next(hasStatus(...ENDINGS));
    const stream = await qmp.shareStream((name) => qmp.execute('migrate-incoming', { uri: `fd:${name}` }));
    return { stream, completed: handled(ended.then((event) => this.#check(event))) };
  }

  /** Gives the share of the memory that has gone, and allows more downtime where that is due. */
  async supervise(): Promise<number> {
    const { ram, 'cpu-throttle-percentage': throttle = 0 } = await this.#query();
    if (!ram) return 0;
    this.throttle = Math.max(this.throttle, throttle);
    const pass = ram['dirty-sync-count'];
    if (this.#limit.lastPass < pass) {
      // Doubling for a guest that outruns the link even when all but stopped makes every migration end.
      const ms = throttle === THROTTLE.most ? 2 * this.#limit.ms : this.#limit.ms;
      this.#limit = { ms: Math.min(MAX_DOWNTIME_MS, Math.max(this.#maxDowntimeMs, ms)), lastPass: pass };
      await this.qmp.execute('migrate-set-parameters', { 'downtime-limit': this.#limit.ms });
    }
    return 1 - ram.remaining / ram.total;
  }

  /** Ends whatever is under way, an earlier runner's too. QEMU itself restarts a guest that it had stopped. */
  async cancel(): Promise<void> {
    const ended = this.qmp.next(hasStatus(...ENDINGS));
    const { status } = await this.#query();
    if (status !== undefined && !ENDINGS.includes(status)) {
      await this.qmp.execute('migrate_cancel');
      await ended;
    }
    // It reports the ending first, and no event says that it has decided about the guest.
    while ((await this.qmp.execute<{ status: string }>('query-status')).status === 'finish-migrate')
      await delay(SETTLING_MS);
  }

  #query(): Promise<MigrationInfo> {
    return this.qmp.execute('query-migrate');
  }

  async #check({ data }: QmpEvent): Promise<void> {
    if (data.status === 'completed') return;
    throw new UserError(`QEMU: ${(await this.#query())['error-desc'] ?? 'the transfer was broken off'}`);
  }

  async #setCapabilities(states: Record<string, boolean>): Promise<void> {
    const capabilities = Object.entries({ events: true, ...states }).map(([capability, state]) => ({
      capability,
      state,
    }));
    await this.qmp.execute('migrate-set-capabilities', { capabilities });
  }
}
