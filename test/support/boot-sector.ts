import { writeFileSync } from 'node:fs';
import { hex } from './bytes.ts';

const DISK_BYTES = 1024 * 1024;
const SIGNATURE_AT = 510;

/** SeaBIOS puts ACPI's PM1 registers at 0x600: status, enable and control, two bytes each. */
const CODE = [
  'ba 02 06  b8 00 01  ef', //       enable the power button's event
  'fb f4', //                        again: sti, hlt until the timer ticks
  'ba f8 03  b0 2e ee  b0 0a ee', // write ".\n" to the first serial port
  'ba 00 06  ed  f6 c4 01', //       was the button pressed?
  '74 ec', //                        if not, again
  'ba 04 06  b8 00 20  ef', //       power off
  'eb fe',
];

/** Writes a raw disk that boots in an instant, prints lines of a dot, and shuts down at the power button. */
export function writeObedientDisk(path: string) {
  const disk = Buffer.alloc(DISK_BYTES);
  hex(CODE.join(' ')).copy(disk);
  hex('55 aa').copy(disk, SIGNATURE_AT);
  writeFileSync(path, disk);
  return path;
}
