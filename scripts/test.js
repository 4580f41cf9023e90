/** `npm test`: everything that has to pass, on a machine that may have nothing but Node. */
import { buildGuest } from '../test/guest/build.js';
import { runTool, script } from './process.js';
import { compile, ensureNpmPackages } from './project.js';
import { ensureSystemPackages, FOR_TESTS } from './system-packages.js';

await script(() => {
  ensureSystemPackages(FOR_TESTS);
  ensureNpmPackages();
  compile();
  runTool('eslint', '.');
  runTool('prettier', '--check', '.');
  buildGuest('shell');
  buildGuest('probe');
  runTool('vitest', 'run', '--project', 'unit', '--project', 'e2e', ...process.argv.slice(2));
});
