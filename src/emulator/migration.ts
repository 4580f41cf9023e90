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
  #downtime = { limitMs: 0, pass: 0 };

  constructor(private readonly qmp: Qmp) {}

  async send({ maxDowntimeMs, beforeSwitchover }: SendOptions = { maxDowntimeMs: MAX_DOWNTIME_MS }): Promise<Transfer> {
    const { qmp } = this;
    this.throttle = 0;
    this.#downtime = { limitMs: maxDowntimeMs, pass: 0 };
    await this.#setCapabilities({ 'auto-converge': true, 'pause-before-switchover': beforeSwitchover !== undefined });
    await qmp.execute('migrate-set-parameters', {
      'max-bandwidth': UNLIMITED_BYTES_PER_SECOND,
      'downtime-limit': maxDowntimeMs,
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

  /**
   * Gives the share of the memory that has gone. If even a guest that is all but stopped outruns the link, this also
   * doubles the downtime that is allowed with each pass, so that every migration ends.
   */
  async supervise(): Promise<number> {
    const { ram, 'cpu-throttle-percentage': throttle = 0 } = await this.#query();
    if (!ram) return 0;
    this.throttle = Math.max(this.throttle, throttle);
    if (throttle === THROTTLE.most && this.#downtime.pass < ram['dirty-sync-count']) {
      const { limitMs, pass } = this.#downtime;
      const isFirst = pass === 0;
      this.#downtime = {
        limitMs: Math.min(MAX_DOWNTIME_MS, isFirst ? limitMs : 2 * limitMs),
        pass: ram['dirty-sync-count'] + 1,
      };
      await this.qmp.execute('migrate-set-parameters', { 'downtime-limit': this.#downtime.limitMs });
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
