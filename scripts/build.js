import { script } from './process.js';
import { compile, ensureNpmPackages } from './project.js';

await script(() => {
  ensureNpmPackages();
  compile();
});
