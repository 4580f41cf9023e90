/** What every authentication library has in common. */

export interface Visitor {
  readonly address: string;
  /** The connection's number, as in the log and in `vrdeclients`. */
  readonly clientId: number;
}

export interface Attempt extends Visitor {
  readonly user: string;
  readonly password: string;
  readonly domain: string;
}

export interface Grant {
  readonly user: string;
  readonly viewOnly: boolean;
  /** Changes when the user's password does. */
  readonly stamp?: string;
}

/** A refusal. Its message is for the log: the client learns only that it was refused. */
export class Denial extends Error {}

export interface AuthLibrary {
  /** Rejects, for any reason at all, unless the user may come in. */
  logon(attempt: Attempt): Promise<Grant>;
  /** Follows each logon that was granted. */
  logoff?(grant: Grant, visitor: Visitor): void;
  /** Checks an earlier grant against the users of today. Without this, a dropped link needs a new login. */
  renew?(grant: Grant, visitor: Visitor): Promise<Grant>;
  /** For NLA. */
  ntHash?(user: string): Buffer | undefined;
  /** Says why nobody can log in, if that is so. */
  problem?(): Promise<string | undefined>;
}

/** How long a library may think about one login. */
export const LIBRARY_PATIENCE_MS = 20_000;

/** Clients put a Windows domain before the name, which means nothing here. */
export function withoutDomain(user: string): string {
  return user.slice(user.indexOf('\\') + 1);
}

export function checkStamp(earlier: Grant, current: Grant): Grant {
  if (earlier.stamp !== current.stamp) throw new Denial('the password has changed');
  return current;
}
