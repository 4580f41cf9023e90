import { existsSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, run, runTool } from './process.js';

function changedAt(path) {
  return statSync(join(ROOT, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
}

export function ensureNpmPackages() {
  const isCurrent = changedAt('package-lock.json') <= changedAt('node_modules/.package-lock.json');
  if (isCurrent && existsSync(join(ROOT, 'node_modules/typescript'))) return;
  console.error('Installing the npm packages.');
  // Within `npm install --global <git URL>`, npm's own settings would send these to the global folder.
  const local = ['--global=false', '--location=project', `--prefix=${ROOT}`, '--dry-run=false', '--include=dev'];
  run('npm', ['ci', ...local, '--ignore-scripts', '--no-audit', '--no-fund'], { stdio: ['ignore', 2, 2] });
}

/** Type-checks the source and writes `dist`, the WebAssembly included. */
export function compile() {
  rmSync(join(ROOT, 'dist'), { recursive: true, force: true });
  runTool('tsc');
  run(process.execPath, ['scripts/bundle.js']);
  const options = ['--enable', 'simd', '--runtime', 'stub', '--use', 'abort=', '-O3', '--noAssert'];
  runTool('asc', 'wasm/index.ts', ...options, '--outFile', 'dist/codec/kernels.wasm');
}
