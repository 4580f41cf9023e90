/** What a custom authentication library exports. This file is public: see docs/security.md. */

export interface AuthLogoff {
  readonly machine: { readonly name: string; readonly uuid: string };
  /** The connection's number, which is the same in its logon and its logoff. */
  readonly clientId: number;
  readonly address: string;
  readonly user: string;
}

export interface AuthLogon extends AuthLogoff {
  readonly password: string;
  readonly domain: string;
}

/** Nothing but `true` or an object with a boolean `viewOnly` lets the user in. */
export type AuthVerdict = boolean | { readonly viewOnly: boolean };

export interface AuthModule {
  logon(request: AuthLogon): AuthVerdict | Promise<AuthVerdict>;
  /** Follows each logon that was granted, when its connection ends. */
  logoff?(request: AuthLogoff): void | Promise<void>;
}
