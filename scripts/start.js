/** `npm start`: from a fresh checkout to a running guest. */
import { join } from 'node:path';
import { buildGuest } from '../test/guest/build.js';
import { CACHE, script } from './process.js';
import { compile, ensureNpmPackages } from './project.js';
import { ensureSystemPackages, FOR_DEMO } from './system-packages.js';

await script(async () => {
  ensureSystemPackages(FOR_DEMO);
  ensureNpmPackages();
  compile();
  const image = buildGuest('shell');
  process.env.HEADBOX_HOME ??= join(CACHE, 'home');
  // In this process, so that Ctrl-C reaches the runner and nothing else is left to end.
  const { main } = await import('../dist/cli/main.js');
  await main(['run', image, '--memory', '512', '--cpus', '1', '--nic1', 'none', ...process.argv.slice(2)]);
});
