import { readdirSync, readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { RotatingFile } from '../../src/headless/log-file.ts';
import { Home } from '../support/home.ts';
import { removedAfterTest } from '../support/in-test.ts';

it('starts a new file when one is full, and keeps three old ones', () => {
  const home = removedAfterTest(new Home());
  const file = new RotatingFile(home.file('log'), 4);
  for (const letter of 'abcdefghijk') file.write(`${letter}\n`);
  const contents = readdirSync(home.path).map((name) => readFileSync(home.file(name), 'utf8'));
  expect(contents).toEqual(['k\n', 'i\nj\n', 'g\nh\n', 'e\nf\n']);
});
