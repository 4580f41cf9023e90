/** npm installs every dependency twice and builds twice for this, which takes two minutes of a core. */
import { it } from 'vitest';
import { outputOf } from '../../scripts/process.js';
import { Home } from '../support/home.ts';
import { removedAfterTest } from '../support/in-test.ts';
import { expectWorkingInstall, freshCheckout } from '../support/installs.ts';

it('installs from a git URL', async () => {
  const home = removedAfterTest(new Home());
  const cwd = freshCheckout(home);
  const identity = ['-c', 'user.name=test', '-c', 'user.email=test@example.invalid'];
  for (const words of [['init'], ['add', '.'], [...identity, 'commit', '-m', 'test']]) outputOf('git', words, { cwd });
  await expectWorkingInstall(home, `git+file://${cwd}`);
});
