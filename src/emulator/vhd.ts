/**
 * A VHD states its size twice, and its geometry is often a little smaller. QEMU 7.2 goes by the geometry
 * unless it knows the program that made the file, and so cuts the end off VirtualBox's disks (block/vpc.c). Its tools
 * have an option against that, but `-blockdev` has none.
 */
import { closeSync, fstatSync, openSync, readSync, writeSync } from 'node:fs';
import { isBlockDevice } from '../base/files.js';
import type { ImageFile } from './images.js';

const FOOTER = { bytes: 512, cookie: 'conectix', creatorAt: 28, checksumAt: 64 };
const VIRTUALBOX = 'vbox';
const TRUSTED_CREATOR = 'qem2';

/** Names another maker in the footer, and in its copy at the start. Only for a disk that is about to be written to. */
export function keepFullSize({ path, format }: ImageFile): void {
  if (format !== 'vpc' || isBlockDevice(path)) return;
  const file = openSync(path, 'r+');
  try {
    const footerAt = (position: number): Buffer => {
      const footer = Buffer.alloc(FOOTER.bytes);
      readSync(file, footer, 0, footer.length, position);
      return footer;
    };
    const end = Math.max(0, fstatSync(file).size - FOOTER.bytes);
    const footer = footerAt(end);
    const creator = footer.toString('latin1', FOOTER.creatorAt, FOOTER.creatorAt + VIRTUALBOX.length);
    if (footer.indexOf(FOOTER.cookie) !== 0 || creator !== VIRTUALBOX) return;
    // A fixed disk has no copy, and begins with the guest's own data.
    const positions = footerAt(0).equals(footer) ? [0, end] : [end];
    footer.write(TRUSTED_CREATOR, FOOTER.creatorAt);
    footer.writeInt32BE(0, FOOTER.checksumAt);
    footer.writeInt32BE(~footer.reduce((sum, byte) => sum + byte, 0), FOOTER.checksumAt);
    for (const position of positions) writeSync(file, footer, 0, footer.length, position);
  } finally {
    closeSync(file);
  }
}
