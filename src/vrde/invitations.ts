import { createHash, randomBytes } from 'node:crypto';
import { ntHashOf } from '../auth/user-store.js';
import { UserError } from '../base/errors.js';
import type { Pass } from './gatekeeper.js';

const TOKEN_BYTES = 24;
const MAX_INVITATIONS = 1000;

interface Invitation {
  readonly pass: Pass;
  readonly token: string;
  readonly expiresAt: number;
}

/** Looked up by hash, so that the time which a search takes says nothing of a token. */
function keyOf(token: string): string {
  return createHash('sha256').update(token).digest('hex');
}

/** Random passwords that work once. */
export class Invitations {
  readonly #entries = new Map<string, Invitation>();

  issue(pass: Pass, lifetimeMs: number): string {
    this.#dropExpired();
    if (MAX_INVITATIONS <= this.#entries.size) {
      throw new UserError(`${MAX_INVITATIONS} invitations are unused; wait until some expire`);
    }
    const token = randomBytes(TOKEN_BYTES).toString('base64url');
    this.#entries.set(keyOf(token), { pass, token, expiresAt: performance.now() + lifetimeMs });
    return token;
  }

  redeem(token: string): Pass | undefined {
    this.#dropExpired();
    const invitation = this.#entries.get(keyOf(token));
    this.#entries.delete(keyOf(token));
    return invitation?.pass;
  }

  /** For NLA, which proves a password before it sends it. */
  async fitsNtHash(user: string, matches: (ntHash: Buffer) => boolean): Promise<boolean> {
    this.#dropExpired();
    const tokens = [...this.#entries.values()].flatMap(({ pass, token }) => (pass.user === user ? token : []));
    // FreeRDP 3 hashes a redirection's password with its terminator.
    for (const password of tokens.flatMap((token) => [token, `${token}\0`]))
      if (matches(Buffer.from(await ntHashOf(password), 'hex'))) return true;
    return false;
  }

  #dropExpired(): void {
    for (const [key, { expiresAt }] of this.#entries) if (expiresAt < performance.now()) this.#entries.delete(key);
  }
}
