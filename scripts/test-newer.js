/**
 * `npm run test:newer`: runs end-to-end tests in a Debian 13 of its own, which has QEMU 10, FreeRDP 3 and OpenH264 2.6.
 * It needs root. The first run takes some minutes and 2 GB under .cache; `DEBIAN_MIRROR` says where to fetch from.
 */
import { copyFileSync, existsSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { buildGuest } from '../test/guest/build.js';
import { CACHE, ROOT, run, script, ScriptError } from './process.js';
import { compile, ensureNpmPackages } from './project.js';
import { ensureSystemPackages, FOR_TESTS } from './system-packages.js';

const SYSTEM = join(CACHE, 'debian-13');
const NODE = '/usr/local/bin/node';
const PACKAGES = [
  ...['qemu-system-x86', 'qemu-system-modules-opengl', 'qemu-utils', 'libopenh264-8', 'xvfb', 'x11-xkb-utils'],
  ...['freerdp3-x11', 'rdesktop', 'tigervnc-viewer', 'xtightvncviewer'],
];
const USUAL_TESTS = ['picture', 'codecs', 'video'].map((name) => `test/e2e/${name}.test.ts`);

/** The mounts are in a namespace of the command's own, so they end with it. */
function runInside(...command) {
  const shared = ['/dev', '/proc', ROOT];
  for (const path of shared) mkdirSync(join(SYSTEM, path), { recursive: true });
  const enter = `system=$1 && shift && while [ "$1" != -- ]; do mount --rbind "$1" "$system$1" || exit; shift; done
    shift && exec chroot "$system" "$@"`;
  run('unshare', ['--mount', 'sh', '-c', enter, 'sh', SYSTEM, ...shared, '--', 'env', `--chdir=${ROOT}`, ...command]);
}

function ensureSystem() {
  const mirror = process.env.DEBIAN_MIRROR ? [process.env.DEBIAN_MIRROR] : [];
  if (!existsSync(join(SYSTEM, 'usr/bin/apt-get')))
    run('debootstrap', ['--variant=minbase', 'trixie', SYSTEM, ...mirror]);
  runInside('DEBIAN_FRONTEND=noninteractive', 'apt-get', 'install', '-qq', '--no-install-recommends', ...PACKAGES);
}

await script(() => {
  if (process.getuid() !== 0) throw new ScriptError('This needs root, for debootstrap and chroot. Run it with sudo.');
  ensureSystemPackages({ ...FOR_TESTS, debootstrap: 'debootstrap' });
  ensureNpmPackages();
  compile();
  buildGuest('probe');
  ensureSystem();
  rmSync(join(SYSTEM, NODE), { force: true });
  copyFileSync(process.execPath, join(SYSTEM, NODE));
  const tests = process.argv.length === 2 ? USUAL_TESTS : process.argv.slice(2);
  runInside('qemu-system-x86_64', '--version');
  runInside(NODE, 'node_modules/vitest/vitest.mjs', 'run', ...tests);
});
