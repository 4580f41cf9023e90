/**
 * Replaces the verbs that tools poll by one file each. Node takes about a millisecond for every module, and these have
 * forty. Nothing in them may find a file by `import.meta.url`.
 */
import { join, relative } from 'node:path';
import { build } from 'esbuild';
import { ROOT } from './process.js';

const VERBS = join(ROOT, 'dist/cli/verbs');

/** The error classes must be the ones that `main` knows, and the native binding is loaded only when it is needed. */
const keepApart = {
  name: 'keep apart',
  setup(bundler) {
    bundler.onResolve({ filter: /\/(errors|libc|output)\.js$/ }, ({ path, resolveDir }) => ({
      path: relative(VERBS, join(resolveDir, path)),
      external: true,
    }));
  },
};

await build({
  entryPoints: ['showvminfo.js', 'list.js'].map((name) => join(VERBS, name)),
  outdir: VERBS,
  allowOverwrite: true,
  bundle: true,
  packages: 'external',
  platform: 'node',
  format: 'esm',
  plugins: [keepApart],
});
