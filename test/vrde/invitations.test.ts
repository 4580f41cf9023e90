import { expect, it } from 'vitest';
import { ntHashOf } from '../../src/auth/user-store.ts';
import { Invitations } from '../../src/vrde/invitations.ts';

it("fits the NT hash of the user's own token, with or without its terminator, until it is used", async () => {
  const invitations = new Invitations();
  const token = invitations.issue({ means: 'teleport', user: 'ann', viewOnly: false }, 60_000);
  const fits = async (user: string, password: string) => {
    const hash = await ntHashOf(password);
    return invitations.fitsNtHash(user, (candidate) => candidate.toString('hex') === hash);
  };
  const attempts = [fits('ann', token), fits('ann', `${token}\0`), fits('ann', `${token}x`), fits('bob', token)];
  expect(await Promise.all(attempts)).toEqual([true, true, false, false]);
  invitations.redeem(token);
  expect(await fits('ann', token)).toBe(false);
});
