/**
 * Builds a small Linux guest as an ISO for BIOS and EFI, from the distribution's kernel and BusyBox.
 * `shell` has a shell on its screen. `probe` also runs probe.c, which tests drive over the serial port.
 */
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { CACHE, isOnPath, outputOf, ScriptError } from '../../scripts/process.js';
import { updatePackageLists } from '../../scripts/system-packages.js';
import { unpackKernel } from './unpacked-kernel.js';

const HERE = dirname(fileURLToPath(import.meta.url));
const WORK = join(CACHE, 'guest');
const UNPACKED = join(WORK, 'packages');

/** Debian's and Ubuntu's names for the newest kernel. */
const KERNEL_PACKAGES = ['linux-image-amd64', 'linux-image-virtual'];
const MODULES = [
  ...['virtio_pci', 'virtio_gpu', 'bochs', 'evdev', 'button', 'psmouse'],
  ...['xhci_pci', 'ohci_pci', 'usbhid', 'hid_generic'],
  ...['ata_piix', 'ahci', 'sd_mod', 'sr_mod', 'e1000'],
  ...['9p', '9pnet_virtio', 'virtio_console', 'uinput', 'snd_hda_intel', 'snd_hda_codec_generic', 'snd_intel8x0'],
  ...['nvme', 'virtio_scsi', 'sym53c8xx', 'mptsas', 'floppy', 'virtio_balloon', 'virtio_net', 'e1000e'],
  ...['ehci_pci', 'usb_storage', 'snd_usb_audio'],
];
const DECOMPRESSORS = { xz: ['xz', '-d'], zst: ['zstd', '-dq', '--rm'] };

function kernelPackages() {
  const only = ['--important', '--recurse', '--no-pre-depends'];
  const closure = outputOf('apt-cache', ['depends', ...only, ...KERNEL_PACKAGES, 'apt']);
  return closure.split('\n').filter((name) => /^linux-(image|modules|binary)-\d/.test(name));
}

function download(directory) {
  const kernel = kernelPackages();
  if (kernel.length === 0) throw new ScriptError(`apt knows none of ${KERNEL_PACKAGES.join(', ')}`);
  outputOf('apt-get', ['download', ...kernel, 'busybox-static'], { cwd: directory });
}

/** The packages are unpacked, never installed. */
function unpackPackages() {
  if (fs.existsSync(UNPACKED)) return;
  if (!isOnPath('apt-get')) {
    throw new ScriptError(
      `The guest is built from Debian's packages ${KERNEL_PACKAGES[0]} and busybox-static, and there is no apt here. ` +
        `Unpack both into '${UNPACKED}', or boot an image of your own with 'node bin/headbox.js run <image>'.`,
    );
  }
  console.error("Downloading the guest's kernel and BusyBox.");
  const downloads = emptyDirectory('downloads');
  try {
    download(downloads);
  } catch {
    updatePackageLists(); // They may be missing, or name a kernel that has since been replaced.
    download(downloads);
  }
  const root = join(downloads, 'root');
  for (const file of fs.readdirSync(downloads)) outputOf('dpkg', ['-x', join(downloads, file), root]);
  fs.renameSync(root, UNPACKED);
  fs.rmSync(downloads, { recursive: true });
}

function emptyDirectory(name) {
  const path = join(WORK, name);
  fs.rmSync(path, { recursive: true, force: true });
  fs.mkdirSync(path, { recursive: true });
  return path;
}

/** Newer packages keep under /usr what older ones have at the root. */
function unpacked(path) {
  return [join(UNPACKED, 'usr', path), join(UNPACKED, path)].find((candidate) => fs.existsSync(candidate));
}

function copy(from, to) {
  fs.mkdirSync(dirname(to), { recursive: true });
  fs.copyFileSync(from, to);
}

function addModules(root, release) {
  const base = dirname(dirname(unpacked('lib/modules')));
  const target = join(root, 'lib/modules', release);
  outputOf('depmod', ['-b', base, release]);
  const plan = outputOf('modprobe', ['-d', base, '-S', release, '-C', '/dev/null', '-aD', ...MODULES]);
  for (const path of new Set(plan.match(/(?<=^insmod ).*\.ko(\.\w+)?/gm))) {
    const module = join(target, basename(path));
    copy(path, module);
    const [program, ...options] = DECOMPRESSORS[path.split('.').at(-1)] ?? [];
    if (program) outputOf(program, [...options, module]);
  }
  copy(join(base, 'lib/modules', release, 'modules.builtin'), join(target, 'modules.builtin'));
  outputOf('depmod', ['-b', root, release]);
}

function buildInitramfs(flavour, release) {
  const root = emptyDirectory('initramfs');
  copy(unpacked('bin/busybox'), join(root, 'bin/busybox'));
  copy(join(HERE, 'init'), join(root, 'init'));
  fs.chmodSync(join(root, 'init'), 0o755);
  addModules(root, release);
  if (flavour === 'probe') {
    const options = ['-static', '-O2', '-s', '-Wall', '-Werror', '-I/usr/include/libdrm'];
    outputOf('gcc', [...options, '-o', join(root, 'bin/probe'), join(HERE, 'probe.c')]);
  }
  const input = Buffer.from(fs.readdirSync(root, { recursive: true }).sort().join('\n'));
  return outputOf('cpio', ['-o', '-H', 'newc', '-R', '0:0'], { cwd: root, input, encoding: 'buffer' });
}

/** The name holds a hash of the sources, so that a change to them builds a new image. */
export function guestImage(flavour) {
  const hash = createHash('sha256');
  for (const file of fs.readdirSync(HERE).sort()) hash.update(fs.readFileSync(join(HERE, file)));
  return join(WORK, `${flavour}-${hash.digest('hex').slice(0, 12)}.iso`);
}

/** @param {'shell' | 'probe'} flavour */
export function buildGuest(flavour) {
  const image = guestImage(flavour);
  if (fs.existsSync(image)) return image;
  unpackPackages();
  console.error(`Building the ${flavour} guest.`);
  const [release] = fs.readdirSync(unpacked('lib/modules'));
  const disc = emptyDirectory('disc');
  const kernel = unpacked(`boot/vmlinuz-${release}`) ?? unpacked(`lib/modules/${release}/vmlinuz`);
  copy(kernel, join(disc, 'boot/vmlinuz'));
  // That takes an assembler, which `npm start` does without.
  if (flavour === 'probe')
    fs.writeFileSync(join(disc, 'boot/unpacked'), unpackKernel(fs.readFileSync(kernel), emptyDirectory('kernel')));
  copy(join(HERE, 'grub.cfg'), join(disc, 'boot/grub/grub.cfg'));
  fs.writeFileSync(join(disc, 'boot/initramfs'), buildInitramfs(flavour, release));

  for (const file of fs.readdirSync(WORK)) if (file.startsWith(`${flavour}-`)) fs.rmSync(join(WORK, file));
  outputOf('grub-mkrescue', ['--fonts=', '--locales=', '--themes=', '-o', `${image}.draft`, disc]);
  fs.renameSync(`${image}.draft`, image);
  return image;
}
