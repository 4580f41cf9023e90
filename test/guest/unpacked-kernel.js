/** An emulated processor spends half of a boot decompressing the kernel, and the tests boot dozens of guests. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { outputOf } from '../../scripts/process.js';

/** Offsets in the setup header (Linux's Documentation/arch/x86/boot.rst). */
const Header = { setupSectors: 0x1f1, entry: 0x214, payloadOffset: 0x248, payloadLength: 0x24c, loadAddress: 0x258 };
const SECTOR = 512;
const PAGE = 4096;
/** The payload ends with its unpacked size. */
const SIZE_FIELD = 4;
/** GRUB reaches the preferred address by a slow copy. If there is no memory there, it loads the kernel in place. */
const NO_MEMORY = 0xf0000000;
const STUB = fileURLToPath(new URL('long-mode.s', import.meta.url));

/** Gives an image that GRUB boots from a BIOS like the original. `scratch` is a folder to work in. */
export function unpackKernel(bzImage, scratch) {
  const flatten = (file, ...options) => {
    outputOf('objcopy', ['-O', 'binary', ...options, file, 'flat'], { cwd: scratch });
    return readFileSync(join(scratch, 'flat'));
  };
  const setup = Buffer.from(bzImage.subarray(0, (bzImage[Header.setupSectors] + 1) * SECTOR));
  const start = setup.length + setup.readUInt32LE(Header.payloadOffset);
  const input = bzImage.subarray(start, start + setup.readUInt32LE(Header.payloadLength) - SIZE_FIELD);
  // zstd reads xz too.
  writeFileSync(join(scratch, 'vmlinux'), outputOf('zstd', ['-dc'], { input, encoding: 'buffer' }));
  const kernel = flatten('vmlinux', '--remove-section=.init.scratch');

  const length = Math.ceil(kernel.length / PAGE) * PAGE;
  outputOf('as', ['--32', `--defsym=KERNEL_LENGTH=${length}`, '-o', 'stub', STUB], { cwd: scratch });
  setup.writeUInt32LE(NO_MEMORY, Header.loadAddress);
  setup.writeUInt32LE(setup.readUInt32LE(Header.entry) + length, Header.entry);
  return Buffer.concat([setup, Buffer.concat([kernel], length), flatten('stub', '--only-section=.text')]);
}
