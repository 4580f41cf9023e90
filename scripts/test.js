/** `npm test`: everything that has to pass, on a machine that may have nothing but Node. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { buildGuest } from '../test/guest/build.js';
import { ROOT, runTool, script, ScriptError } from './process.js';
import { ensureSystemPackages, FOR_TESTS } from './system-packages.js';

await script(async () => {
  // On another core, while apt works.
  const checked = once(spawn(process.execPath, ['scripts/check.js'], { cwd: ROOT, stdio: ['ignore', 1, 2] }), 'exit');
  ensureSystemPackages(FOR_TESTS);
  buildGuest('shell');
  buildGuest('probe');
  const [status] = await checked;
  if (status !== 0) throw new ScriptError('The build, the linter or the formatter failed: see above.');
  runTool('vitest', 'run', '--project', 'unit', '--project', 'e2e', ...process.argv.slice(2));
});
