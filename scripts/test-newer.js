/**
 * `npm run test:newer`: runs end-to-end tests in a Debian 13 of its own, which has QEMU 10, FreeRDP 3 and OpenH264 2.6.
 * It needs root. The first run takes some minutes and 3 GB under .cache; `DEBIAN_MIRROR` says where to fetch from.
 */
import { copyFileSync, existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildGuest } from '../test/guest/build.js';
import { CACHE, ROOT, run, script, ScriptError } from './process.js';
import { compile, ensureNpmPackages } from './project.js';
import { ensureSystemPackages, FOR_TESTS } from './system-packages.js';

const SYSTEM = join(CACHE, 'debian-13');
const NODE = '/usr/local/bin/node';
const NEWER = ['qemu-system-x86', 'freerdp3-x11', 'tigervnc-viewer', 'libopenh264-8'];
const INSTALL = "import('./scripts/system-packages.js').then((all) => all.ensureSystemPackages(all.FOR_TESTS))";
/** `desktop` needs what FreeRDP 3.15 lacks: PNG on the clipboard, and news of a copy that is made while it connects. */
const USUAL_TESTS = ['--project', 'e2e', '--exclude', '**/{desktop,package}.test.ts'];

/** Unlike chroot, pivot_root leaves tests free to make user namespaces. */
const ENTER = `
  system=$1 checkout=$2
  shift 2
  mount --bind "$system" "$system"
  for folder in /dev /proc /sys "$checkout"; do
    mkdir -p "$system$folder"
    mount --rbind "$folder" "$system$folder"
  done
  cd "$system"
  mkdir -p .host
  pivot_root . .host
  umount --lazy /.host
  exec env --chdir="$checkout" "$@"`;

/** The mounts are in a namespace of the command's own, so they end with it. */
function runInside(...command) {
  run('unshare', ['--mount', 'sh', '-ec', ENTER, 'sh', SYSTEM, ROOT, ...command], {
    env: { TMPDIR: '/tmp', NODE_EXTRA_CA_CERTS: undefined },
  });
}

function ensureSystem() {
  const mirror = process.env.DEBIAN_MIRROR ? [process.env.DEBIAN_MIRROR] : [];
  // debootstrap removes its own folder last, so one that was cut short starts again.
  if (!existsSync(join(SYSTEM, 'usr/bin/apt-get')) || existsSync(join(SYSTEM, 'debootstrap'))) {
    rmSync(SYSTEM, { recursive: true, force: true });
    run('debootstrap', ['--variant=minbase', 'trixie', SYSTEM, ...mirror]);
  }
  // No package may start a service.
  writeFileSync(join(SYSTEM, 'usr/sbin/policy-rc.d'), '#!/bin/sh\nexit 101\n', { mode: 0o755 });
  rmSync(join(SYSTEM, NODE), { force: true });
  copyFileSync(process.execPath, join(SYSTEM, NODE));
  runInside(NODE, '--eval', INSTALL);
}

await script(() => {
  if (process.getuid() !== 0) throw new ScriptError('This needs root, for debootstrap and chroot. Run it with sudo.');
  ensureSystemPackages({ ...FOR_TESTS, debootstrap: 'debootstrap' });
  ensureNpmPackages();
  compile();
  buildGuest('probe');
  ensureSystem();
  const tests = process.argv.length === 2 ? USUAL_TESTS : process.argv.slice(2);
  runInside('dpkg-query', '--show', ...NEWER);
  runInside(NODE, 'node_modules/vitest/vitest.mjs', 'run', ...tests);
});
