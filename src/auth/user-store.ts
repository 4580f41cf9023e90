/** headbox's own users, who are kept in a machine's settings. */
import { randomBytes, timingSafeEqual } from 'node:crypto';
import { type Attempt, type AuthLibrary, checkStamp, Denial, type Grant, withoutDomain } from './library.js';
import { deriveKey } from './scrypt.js';
import type { StoredUser } from './user-schema.js';

/** Five passes over 16 MB, which a runner can spare, in place of the usual one over 128 MB. */
const COST = { N: 2 ** 14, r: 8, p: 5 };
const SALT_BYTES = 16;

/** MS-NLMP 3.3.2. */
export async function ntHashOf(password: string): Promise<string> {
  const { md4 } = await import('hash-wasm'); // Node has no MD4, and most runners need none.
  return md4(Buffer.from(password, 'utf16le'));
}

export async function createUser(name: string, password: string, viewOnly: boolean): Promise<StoredUser> {
  const parameters = { ...COST, salt: randomBytes(SALT_BYTES).toString('hex') };
  const hash = (await deriveKey(password, parameters)).toString('hex');
  return { name, viewOnly, scrypt: { ...parameters, hash }, ntHash: await ntHashOf(password) };
}

function grantFor(user: StoredUser | undefined): Grant {
  if (!user) throw new Denial('unknown user');
  return { user: user.name, viewOnly: user.viewOnly, stamp: user.scrypt.salt };
}

export class UserStore implements AuthLibrary {
  constructor(private readonly users: readonly StoredUser[]) {}

  async logon({ user: name, password }: Attempt): Promise<Grant> {
    const user = this.#find(name);
    // An unknown name takes as long as a known one.
    const given = await deriveKey(password, user?.scrypt ?? { ...COST, salt: '' });
    if (user && !timingSafeEqual(given, Buffer.from(user.scrypt.hash, 'hex'))) throw new Denial('wrong password');
    return grantFor(user);
  }

  renew(grant: Grant): Promise<Grant> {
    return Promise.resolve().then(() => checkStamp(grant, grantFor(this.#find(grant.user))));
  }

  ntHash(name: string): Buffer | undefined {
    const user = this.#find(name);
    return user && Buffer.from(user.ntHash, 'hex');
  }

  problem(): Promise<string | undefined> {
    return Promise.resolve(
      this.users.length === 0 ? "the machine has no users; add one with 'headbox vrdeuser'" : undefined,
    );
  }

  #find(name: string): StoredUser | undefined {
    return this.users.find((user) => user.name === withoutDomain(name));
  }
}
