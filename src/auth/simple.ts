/** VirtualBox's VBoxAuthSimple: unsalted SHA-256 hashes among a machine's extradata. */
import { createHash, timingSafeEqual } from 'node:crypto';
import { type Attempt, type AuthLibrary, checkStamp, Denial, type Grant, withoutDomain } from './library.js';

const KEY_PREFIX = 'VBoxAuthSimple/users/';

export function simpleHash(password: string): string {
  return createHash('sha256').update(password).digest('hex');
}

export class SimpleLibrary implements AuthLibrary {
  constructor(private readonly extradata: ReadonlyMap<string, string>) {}

  logon({ user, password }: Attempt): Promise<Grant> {
    const given = Buffer.from(simpleHash(password));
    return this.#find(withoutDomain(user)).then((grant) => {
      if (timingSafeEqual(given, Buffer.from(grant.stamp))) return grant;
      throw new Denial('wrong password');
    });
  }

  async renew(grant: Grant): Promise<Grant> {
    return checkStamp(grant, await this.#find(grant.user));
  }

  problem(): Promise<string | undefined> {
    const hasUsers = [...this.extradata.keys()].some((key) => key.startsWith(KEY_PREFIX));
    return Promise.resolve(hasUsers ? undefined : `the machine has no extradata named ${KEY_PREFIX}<user>`);
  }

  #find(user: string): Promise<Required<Grant>> {
    const stamp = this.extradata
      .get(KEY_PREFIX + user)
      ?.trim()
      .toLowerCase();
    if (stamp === undefined) return Promise.reject(new Denial('unknown user'));
    if (/^[\da-f]{64}$/.test(stamp)) return Promise.resolve({ user, viewOnly: false, stamp });
    return Promise.reject(new Denial("the stored value is not a hash from 'internalcommands passwordhash'"));
  }
}
