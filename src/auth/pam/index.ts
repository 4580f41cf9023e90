/** VirtualBox's VBoxAuth: the host's accounts, through PAM. */
import { execFile, fork } from 'node:child_process';
import { existsSync } from 'node:fs';
import { userInfo } from 'node:os';
import { promisify } from 'node:util';
import pLimit from 'p-limit';
import { deferred } from '../../base/async.js';
import { messageOf } from '../../base/errors.js';
import { type Attempt, type AuthLibrary, Denial, type Grant, LIBRARY_PATIENCE_MS, type Visitor } from '../library.js';
import type { PamOutcome } from './helper.js';
import type { PamRequest } from './libpam.js';

const OWN_SERVICE = 'headbox';
const VIRTUALBOX_SERVICE = 'login';

/** Each is a process of some 50 MB. */
const helpers = pLimit(4);

async function askHelper(request?: PamRequest): Promise<string> {
  const options = { execArgv: [], timeout: LIBRARY_PATIENCE_MS, killSignal: 'SIGKILL' as const };
  const helper = fork(new URL('helper.js', import.meta.url), {
    ...options,
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  });
  const outcome = deferred<PamOutcome>();
  helper.once('message', outcome.resolve).on('error', outcome.reject);
  helper.once('close', () => outcome.resolve({ error: 'PAM crashed or took too long' }));
  helper.send({ request });
  const result = await outcome.promise;
  if ('error' in result) throw new Denial(result.error);
  return result.user;
}

async function groupsOf(user: string): Promise<string[]> {
  const listing = promisify(execFile)('id', ['-Gnz', '--', user], { timeout: LIBRARY_PATIENCE_MS });
  // It fails if any one group has no name, and lists the others all the same.
  const { stdout = '' } = await listing.catch((failure: unknown) => failure as { stdout?: string });
  return stdout.split('\0').filter(Boolean);
}

export interface PamOptions {
  readonly service?: string;
  /** Users, and groups with `@` before them, with commas between. */
  readonly allow?: string;
}

export class PamLibrary implements AuthLibrary {
  readonly service: string;

  constructor(private readonly options: PamOptions) {
    const { VBOX_AUTH_PAM_SERVICE, VRDP_AUTH_PAM_SERVICE } = process.env;
    const fallback = existsSync(`/etc/pam.d/${OWN_SERVICE}`) ? OWN_SERVICE : VIRTUALBOX_SERVICE;
    this.service = options.service || VBOX_AUTH_PAM_SERVICE || VRDP_AUTH_PAM_SERVICE || fallback;
  }

  logon({ user, password, address }: Attempt): Promise<Grant> {
    return this.#check({ service: this.service, user, password, address });
  }

  renew({ user }: Grant, { address }: Visitor): Promise<Grant> {
    return this.#check({ service: this.service, user, address });
  }

  problem(): Promise<string | undefined> {
    return askHelper().then(
      () => undefined,
      (error: unknown) => `libpam does not load (${messageOf(error)}); on Debian or Ubuntu: sudo apt install libpam0g`,
    );
  }

  async #check(request: PamRequest): Promise<Grant> {
    const user = await helpers(() => askHelper(request));
    const allowed = this.options.allow?.split(',').map((name) => name.trim());
    if (allowed && (user.startsWith('@') || !allowed.includes(user))) {
      const isMember = (await groupsOf(user)).some((group) => allowed.includes(`@${group}`));
      if (!isMember) throw new Denial('the user is not in PAM/Allow');
    }
    return { user, viewOnly: false };
  }
}

/** pam_unix checks other people's passwords only for root. */
export function pamRestriction(): string | undefined {
  if (process.geteuid?.() === 0) return undefined;
  return (
    `not running as root, so of the local accounts PAM can verify only ${userInfo().username}'s own; ` +
    "accounts from SSSD or LDAP and users from 'headbox vrdeuser' all work"
  );
}
