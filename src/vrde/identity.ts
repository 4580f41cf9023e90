import { messageOf } from '../base/errors.js';
import type { Log } from '../base/log.js';
import type { Credentials } from './contract.js';
import type { Applicant, Pass } from './gatekeeper.js';
import type { Venue } from './venue.js';

const MAX_LOGGED_NAME = 256;

/** What one connection has proved about itself. */
export class Identity {
  #pass: Pass | undefined;
  #wasRefused = false;

  constructor(
    private readonly applicant: Applicant,
    private readonly venue: Venue,
    private readonly log: Log,
  ) {}

  get pass(): Pass | undefined {
    return this.#pass;
  }

  get wasRefused(): boolean {
    return this.#wasRefused;
  }

  async authenticate(credentials: Credentials): Promise<boolean> {
    if (credentials.kind === 'ticket') return this.#redeem(credentials);
    const { gatekeeper, invitations } = this.venue;
    const { user, password } = credentials.kind === 'password' ? credentials : { user: undefined, password: '' };
    const invited = invitations.redeem(credentials.kind === 'invitation' ? credentials.token : password);
    return this.#try(user, async () => this.hold(invited ?? (await gatekeeper.check(credentials, this.applicant))));
  }

  checkNtHash(user: string, matches: (ntHash: Buffer) => boolean): Promise<boolean> {
    const { gatekeeper, invitations } = this.venue;
    return this.#try(user, async () => {
      if (!(await invitations.fitsNtHash(user, matches))) await gatekeeper.checkNtHash(user, matches, this.applicant);
    });
  }

  hold(pass: Pass): void {
    this.release();
    this.#pass = pass;
    if (!this.applicant.isPresent()) this.release();
  }

  logRefusal(user: string | undefined, reason: string): void {
    this.#wasRefused = true;
    this.venue.refusedLogins++;
    this.log.warn({ user: user?.slice(0, MAX_LOGGED_NAME), reason }, 'refused');
  }

  release(): void {
    this.#pass?.release?.();
    this.#pass = undefined;
  }

  async #redeem(ticket: Extract<Credentials, { kind: 'ticket' }>): Promise<boolean> {
    const earlier = this.venue.tickets.redeem(ticket);
    if (!earlier) return false;
    return this.#try(earlier.pass?.user, async () => {
      const { address, clientId } = this.applicant;
      const renewed = await earlier.pass?.renew?.({ address, clientId });
      if (renewed) this.hold({ ...renewed, means: 'reconnect cookie' });
      // The server may not have noticed yet that the old link is dead, and it holds the seat.
      earlier.member?.end({ reason: 'displaced', message: 'the viewer reconnected' });
    }).then((isValid) => isValid && this.#pass !== undefined);
  }

  async #try(user: string | undefined, check: () => Promise<void>): Promise<boolean> {
    try {
      await check();
      return true;
    } catch (error) {
      this.logRefusal(user, messageOf(error));
      return false;
    }
  }
}
