import { randomBytes } from 'node:crypto';
import type { Member } from './audience.js';
import type { Credentials, Ticket } from './contract.js';
import type { Pass } from './gatekeeper.js';

const SECRET_BYTES = 16;
/** Longer than any client keeps trying. */
const GRACE_MS = 10 * 60_000;
const MAX_TICKETS = 1000;

interface Holder {
  /** None once its link is known to have dropped. */
  readonly member?: Member;
  readonly pass: Pass | undefined;
}

/** Tickets with which a dropped link comes back without a login. Each works once. */
export class Tickets {
  readonly #entries = new Map<number, { readonly secret: Buffer; holder: Holder; expiresAt: number }>();

  issue(id: number, holder: Holder): Ticket {
    const secret = randomBytes(SECRET_BYTES);
    this.#entries.set(id, { secret, holder, expiresAt: Infinity });
    for (const [other, { expiresAt }] of this.#entries) {
      const isSurplus = MAX_TICKETS < this.#entries.size && expiresAt !== Infinity;
      if (isSurplus || expiresAt < performance.now()) this.revoke(other);
    }
    return { id, secret };
  }

  /** The holder's link has dropped. The ticket must not keep that whole connection in memory. */
  startGrace(id: number): void {
    const entry = this.#entries.get(id);
    if (!entry) return;
    entry.expiresAt = performance.now() + GRACE_MS;
    entry.holder = { pass: entry.holder.pass };
  }

  revoke(id: number): void {
    this.#entries.delete(id);
  }

  redeem(credentials: Extract<Credentials, { kind: 'ticket' }>): Holder | undefined {
    const entry = this.#entries.get(credentials.id);
    if (!entry || entry.expiresAt < performance.now() || !credentials.matches(entry.secret)) return undefined;
    this.revoke(credentials.id);
    return entry.holder;
  }
}
