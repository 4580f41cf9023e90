import { expect, it } from 'vitest';
import { parseLibraryName } from '../../src/auth/names.ts';
import { SimpleLibrary, simpleHash } from '../../src/auth/simple.ts';
import { createUser, UserStore } from '../../src/auth/user-store.ts';

const HASH_OF_SECRET = '2bb80d537b1da3e38bd30361aa855686bde0eacd7162fef6a25fe97bf527a25b';
const attempt = (user: string, password: string) => ({ user, password, domain: '', address: '::1', clientId: 1 });
const simple = (value: string) => new SimpleLibrary(new Map([['VBoxAuthSimple/users/john', value]]));

it("has VirtualBox's hash, drops a domain and minds the name's case", async () => {
  expect(simpleHash('secret')).toBe(HASH_OF_SECRET);
  expect(await simple(HASH_OF_SECRET).logon(attempt('OFFICE\\john', 'secret'))).toMatchObject({ user: 'john' });
  await expect(simple(HASH_OF_SECRET).logon(attempt('John', 'secret'))).rejects.toThrow('unknown user');
});

it('takes neither the hash for the password nor a stored password for a hash', async () => {
  await expect(simple(HASH_OF_SECRET).logon(attempt('john', HASH_OF_SECRET))).rejects.toThrow('wrong password');
  await expect(simple('secret').logon(attempt('john', 'secret'))).rejects.toThrow('not a hash');
});

it('salts each password, and renews a grant only while the password stands', async () => {
  const [first, second] = [await createUser('ann', 'same', false), await createUser('ann', 'same', false)];
  expect(first.scrypt.hash).not.toBe(second.scrypt.hash);
  const grant = await new UserStore([first]).logon(attempt('ann', 'same'));
  expect(await new UserStore([{ ...first, viewOnly: true }]).renew(grant)).toMatchObject({ viewOnly: true });
  await expect(new UserStore([second]).renew(grant)).rejects.toThrow('the password has changed');
  await expect(new UserStore([]).renew(grant)).rejects.toThrow('unknown user');
});

it.each([
  ['default', undefined],
  ['vboxauth', 'VBoxAuth'],
  ['/usr/lib/virtualbox/VBoxAuthSimple.so', 'VBoxAuthSimple'],
  ['/opt/VBoxAuth', '/opt/VBoxAuth'],
  ['@scope/ldap', '@scope/ldap'],
])('stores the library %s as %s', (text, stored) => expect(parseLibraryName(text)).toBe(stored));
