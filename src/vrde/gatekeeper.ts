/** Who may come in. The stored settings are read anew for each question, so a change to the users needs no restart. */
import { randomBytes } from 'node:crypto';
import { type AuthLibrary, Denial, type Grant, type Visitor } from '../auth/library.js';
import { BUILT_IN } from '../auth/names.js';
import { pamRestriction } from '../auth/pam/index.js';
import { Throttle } from '../auth/throttle.js';
import { type Machine, readMachine, readRegistry } from '../machine/registry.js';
import type { Credentials, Extension, LoginMethod } from './contract.js';
import { chosenLibrary } from './extension-list.js';
import { Libraries } from './libraries.js';

const MAX_CREDENTIAL_LENGTH = 1024;
const NT_HASH_BYTES = 16;

/** Proof of who a client is. */
export interface Pass {
  /** For the log. */
  readonly means: string;
  readonly user?: string;
  readonly viewOnly: boolean;
  /** Tells the library that the connection has ended. */
  release?(): void;
  /** Gives a new connection a pass for the same user, if that user may still come in. */
  renew?(visitor: Visitor): Promise<Pass>;
}

export interface Applicant extends Visitor {
  readonly extension: Extension;
  isPresent(): boolean;
}

function isPlausible(text: string): boolean {
  // C libraries would take a NUL for the end.
  return text !== '' && text.length <= MAX_CREDENTIAL_LENGTH && !text.includes('\0');
}

export class Gatekeeper {
  readonly #throttle = new Throttle();
  readonly #libraries: Libraries;

  constructor(
    private readonly machine: Machine,
    private readonly property: (name: string) => string | undefined,
  ) {
    this.#libraries = new Libraries(property);
  }

  /** Empty if the extension's clients need no login. */
  methods(extension: Extension): LoginMethod[] {
    const library = this.#current()?.library;
    const methods: (LoginMethod | undefined)[] = [
      library && 'password',
      library?.ntHash && 'nt-hash',
      this.#sharedPassword(extension) === undefined ? undefined : 'shared-password',
    ];
    return methods.filter((method) => method !== undefined);
  }

  /** For the user who starts the machine: the library in force, and what will keep people out. */
  async describe(): Promise<string[]> {
    const current = this.#current();
    if (!current) return [];
    const problem = await current.library.problem?.();
    const restriction = current.name === BUILT_IN.pam ? pamRestriction() : undefined;
    return [
      `Logins are checked by ${current.name}.`,
      ...(problem === undefined ? [] : [`Warning: nobody can log in: ${problem}.`]),
      ...(restriction === undefined ? [] : [`Note: ${restriction}.`]),
    ];
  }

  /** Rejects with the reason unless the credentials are right. */
  check(credentials: Exclude<Credentials, { kind: 'ticket' }>, applicant: Applicant): Promise<Pass> {
    return this.#attempt(applicant, async () => {
      if (credentials.kind === 'invitation') throw new Denial('the link is wrong, used or too old');
      if (credentials.kind === 'shared-password') {
        const password = this.#sharedPassword(applicant.extension);
        if (password === undefined || !credentials.matches(password)) throw new Denial('wrong password');
        return { means: applicant.extension.passwordProperty ?? '', viewOnly: false };
      }
      const { user, password, domain = '' } = credentials;
      if (!isPlausible(user) || !isPlausible(password)) throw new Denial('empty or unusable user name or password');
      const { name, library } = this.#required();
      const visitor = { address: applicant.address, clientId: applicant.clientId };
      return this.#passFor(name, library, await library.logon({ ...visitor, user, password, domain }), visitor);
    });
  }

  /** An unknown user is tried against a random hash, which takes as long. */
  checkNtHash(user: string, matches: (ntHash: Buffer) => boolean, applicant: Applicant): Promise<void> {
    return this.#attempt(applicant, () => {
      const ntHash = this.#required().library.ntHash?.(user);
      if (matches(ntHash ?? randomBytes(NT_HASH_BYTES)) && ntHash) return;
      throw new Denial(ntHash ? 'wrong password' : 'unknown user');
    });
  }

  #attempt<Result>(applicant: Applicant, attempt: () => Result | Promise<Result>): Promise<Result> {
    return this.#throttle.run(
      applicant.address,
      () => applicant.isPresent(),
      async () => attempt(),
    );
  }

  #passFor(name: string, library: AuthLibrary, grant: Grant, visitor: Visitor): Pass {
    const renew = async (next: Visitor): Promise<Pass> => {
      const current = this.#required();
      if (current.name !== name || !current.library.renew) throw new Denial('the library has changed');
      return this.#passFor(name, current.library, await current.library.renew(grant, next), next);
    };
    const { user, viewOnly } = grant;
    return {
      means: name,
      user,
      viewOnly,
      release: () => library.logoff?.(grant, visitor),
      renew: library.renew && renew,
    };
  }

  #sharedPassword({ passwordProperty }: Extension): string | undefined {
    return passwordProperty === undefined ? undefined : this.property(passwordProperty);
  }

  /** Settings that cannot be read throw, and so let nobody in. */
  #current(): { name: string; library: AuthLibrary } | undefined {
    const { settings } = readMachine(this.machine.paths.settings);
    if (settings.vrde.authType === 'null') return undefined;
    const name = chosenLibrary(settings.vrde, readRegistry());
    return { name, library: this.#libraries.open(name, settings) };
  }

  #required(): { name: string; library: AuthLibrary } {
    const current = this.#current();
    if (!current) throw new Denial('the machine has no users');
    return current;
  }
}
