/** The system packages that each script needs: for each, by its Debian name, a program or a file that it brings. */
import { existsSync } from 'node:fs';
import { isOnPath, outputOf, run, ScriptError } from './process.js';

export const FOR_DEMO = {
  'qemu-system-x86': 'qemu-system-x86_64',
  'qemu-utils': 'qemu-img',
  // These build the guest.
  cpio: 'cpio',
  kmod: 'depmod',
  'xz-utils': 'xz',
  zstd: 'zstd',
  xorriso: 'xorriso',
  mtools: 'mformat',
  'grub-common': 'grub-mkrescue',
  'grub-pc-bin': '/usr/lib/grub/i386-pc',
  'grub-efi-amd64-bin': '/usr/lib/grub/x86_64-efi',
};

const FOR_VIEWING = {
  ...FOR_DEMO,
  gcc: 'gcc',
  'libc6-dev': '/usr/include/stdio.h',
  'libdrm-dev': '/usr/include/libdrm/drm.h',
  'libopenh264-7|libopenh264-8':
    '/usr/lib/x86_64-linux-gnu/libopenh264.so.7|/usr/lib/x86_64-linux-gnu/libopenh264.so.8',
  xvfb: 'Xvfb',
  'freerdp2-x11|freerdp3-x11': 'xfreerdp|xfreerdp3',
  'tigervnc-viewer': 'xtigervncviewer',
};

export const FOR_TESTS = {
  ...FOR_VIEWING,
  // A test guest runs these from the host's own files.
  'alsa-utils': 'aplay',
  'spice-vdagent': 'spice-vdagent',
  xclip: 'xclip',
  'xserver-xorg-core': '/usr/lib/xorg/Xorg',
  'xserver-xorg-input-evdev': '/usr/lib/xorg/modules/input/evdev_drv.so',
  xterm: 'xterm',
  'qemu-guest-agent': '/usr/sbin/qemu-ga',
  // These are for the viewers' side.
  chromium: 'chromium',
  ffmpeg: 'ffmpeg',
  gvncviewer: 'gvncviewer',
  'libasound2-plugins': '/usr/lib/x86_64-linux-gnu/alsa-lib/libasound_module_pcm_pulse.so',
  pulseaudio: 'pulseaudio',
  'pulseaudio-utils': 'parec',
  'x11-xserver-utils': 'xrandr',
  bsdutils: 'script',
  git: 'git',
  python3: 'python3',
  iproute2: 'ip',
  'libpam-wrapper': '/usr/lib/x86_64-linux-gnu/libpam_wrapper.so',
  openssl: 'openssl',
  ovmf: '/usr/share/OVMF',
  rdesktop: 'rdesktop',
  systemd: 'systemd-analyze',
  tshark: 'tshark',
  'x11-xkb-utils': 'setxkbmap',
  xtightvncviewer: 'xtightvncviewer',
};

export const FOR_BENCH = {
  ...FOR_VIEWING,
  iproute2: 'ss',
  'mate-backgrounds': '/usr/share/backgrounds/mate/nature',
  usbredirect: 'usbredirect',
  xrdp: 'xrdp',
};

/** Debian 12 has this module in QEMU's main package. */
const DBUS_DISPLAY_PACKAGE = 'qemu-system-modules-opengl';

function isPresent(signs) {
  return signs.split('|').some((sign) => (sign.startsWith('/') ? existsSync(sign) : isOnPath(sign)));
}

function asRoot(...command) {
  const [program, ...parameters] = process.getuid() === 0 ? command : ['sudo', ...command];
  run(program, parameters);
}

function isInstallable(name) {
  return /Candidate: [^(]/.test(outputOf('apt-cache', ['policy', name], { env: { LC_ALL: 'C' } }));
}

export function updatePackageLists() {
  asRoot('apt-get', 'update', '-qq');
}

/** @param wanted names, each of which may list alternatives with `|` between */
function install(wanted) {
  if (!isOnPath('apt-get')) {
    const list = wanted.join(' ').replaceAll('|', '-or-');
    throw new ScriptError(`There is no apt here. Install what Debian calls these packages, then try again: ${list}`);
  }
  updatePackageLists();
  const names = wanted.map((choices) => choices.split('|').find(isInstallable) ?? choices);
  console.error(`Installing with apt: ${names.join(' ')}`);
  // The benchmark starts an xrdp of its own, on loopback. The package's service would listen on every interface.
  if (names.includes('xrdp') && existsSync('/run/systemd/system')) {
    console.error("Masking xrdp's services; 'systemctl unmask xrdp xrdp-sesman' undoes that.");
    asRoot('systemctl', 'mask', 'xrdp', 'xrdp-sesman');
  }
  asRoot('env', 'DEBIAN_FRONTEND=noninteractive', 'apt-get', 'install', '-qq', '--no-install-recommends', ...names);
}

export function ensureSystemPackages(needs) {
  const missing = Object.keys(needs).filter((name) => !isPresent(needs[name]));
  if (0 < missing.length) install(missing);
  if (!/^dbus$/m.test(outputOf('qemu-system-x86_64', ['-display', 'help']))) install([DBUS_DISPLAY_PACKAGE]);
}
