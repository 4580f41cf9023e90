/** The part of `npm test` that needs no system package: the build, the linter and the formatter. */
import { runTool, script } from './process.js';
import { compile, ensureNpmPackages } from './project.js';

await script(() => {
  ensureNpmPackages();
  compile();
  runTool('eslint', '.');
  runTool('prettier', '--check', '.');
});
