/**
 * A custom authentication library: each line of `tokens.txt` beside it is a user, a token, and perhaps `view-only`.
 * A user can be connected only once at a time.
 *
 *   headbox modifyvm demo --vrdeauthtype external --vrdeauthlibrary ./auth-library.js
 */
import { createHash, timingSafeEqual } from 'node:crypto';
import { readFile } from 'node:fs/promises';

const connected = new Set();

const hash = (text) => createHash('sha256').update(text).digest();

/** @type {import('headbox').AuthModule['logon']} */
export async function logon({ user, password }) {
  const lines = (await readFile(new URL('tokens.txt', import.meta.url), 'utf8')).split('\n');
  const [, token, access] = lines.map((line) => line.trim().split(/\s+/)).find(([name]) => name === user) ?? [];
  if (!token || !timingSafeEqual(hash(token), hash(password)) || connected.has(user)) return false;
  connected.add(user);
  return { viewOnly: access === 'view-only' };
}

/** @type {import('headbox').AuthModule['logoff']} */
export function logoff({ user }) {
  connected.delete(user);
}
