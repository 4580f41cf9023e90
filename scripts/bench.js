/** `npm run bench`. */
import { buildGuest } from '../test/guest/build.js';
import { runTool, script } from './process.js';
import { compile, ensureNpmPackages } from './project.js';
import { ensureSystemPackages, FOR_BENCH } from './system-packages.js';

await script(() => {
  ensureSystemPackages(FOR_BENCH);
  ensureNpmPackages();
  compile();
  buildGuest('probe');
  runTool('tsx', 'bench/main.ts', ...process.argv.slice(2));
});
