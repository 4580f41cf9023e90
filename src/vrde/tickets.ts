import { randomBytes } from 'node:crypto';
import type { Credentials, Ticket } from './contract.js';

const SECRET_BYTES = 16;
/** Longer than any client keeps trying. */
const GRACE_MS = 10 * 60_000;
const MAX_TICKETS = 1000;

/** Tickets with which a dropped link comes back without a login. Each works once. */
export class Tickets<Holder> {
  readonly #entries = new Map<number, { readonly secret: Buffer; readonly holder: Holder; expiresAt: number }>();

  issue(id: number, holder: Holder): Ticket {
    const secret = randomBytes(SECRET_BYTES);
    this.#entries.set(id, { secret, holder, expiresAt: Infinity });
    for (const [other, { expiresAt }] of this.#entries) {
      const isSurplus = MAX_TICKETS < this.#entries.size && expiresAt !== Infinity;
      if (isSurplus || expiresAt < performance.now()) this.revoke(other);
    }
    return { id, secret };
  }

  /** The holder's link has dropped. */
  startGrace(id: number): void {
    const entry = this.#entries.get(id);
    if (entry) entry.expiresAt = performance.now() + GRACE_MS;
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
