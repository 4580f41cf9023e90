/** Hard disks for guests that are saved or teleported, and a guest that writes to them without end. */
import assert from 'node:assert/strict';
import { closeSync, openSync, readdirSync, readFileSync, readlinkSync, readSync, rmSync } from 'node:fs';
import { outputOf } from '../../scripts/process.js';
import type { Home } from './home.ts';
import type { TestMachine } from './machine.ts';
import type { Probe } from './probe.ts';

export const FORMATS = ['vdi', 'vmdk', 'vhd', 'qcow2'];
export const DISK_MB = 1024;

const SECTOR_BYTES = 512;
/** Each record lies further on, so that the images' maps keep changing. */
const STRIDE_SECTORS = 96;

export async function createDisks(home: Home, formats = FORMATS, name = 'disk') {
  const paths = formats.map((format) => home.file(`${name}.${format}`));
  for (const [index, path] of paths.entries())
    await home.headbox('createmedium', '--filename', path, '--format', formats[index], '--size', String(DISK_MB));
  return paths;
}

/** To the controller SATA, from its second port on. */
export async function attachDisks(machine: TestMachine, paths: string[]) {
  for (const [index, path] of paths.entries())
    await machine.command('storageattach', '--storagectl=SATA', `--port=${index + 1}`, '--type=hdd', '--medium', path);
}

/** The guest counts, and writes each number to all four disks. */
export async function startWriting(probe: Probe) {
  const write = `echo $n | dd of=$disk seek=$((n * ${STRIDE_SECTORS})) conv=sync oflag=direct`;
  await probe.shell('modprobe -a ahci sd_mod; until [ -b /dev/sdd ]; do usleep 50000; done; echo 0 >/tmp/count');
  await probe.shell(
    `(while n=$((n + 1)); do for disk in /dev/sd?; do ${write} || exit; done; ` +
      'echo $n >/tmp/next; mv /tmp/next /tmp/count; usleep 20000; done) >/dev/null 2>&1 &',
  );
}

/** Waits until the guest has written some more, and gives its count. */
export async function writesOn(probe: Probe) {
  const wait = 'goal=$(($(cat /tmp/count) + 3)); until [ $goal -le $(cat /tmp/count) ]; do usleep 50000; done';
  return Number(await probe.shell(`${wait}; cat /tmp/count`));
}

/** For images that nobody has open. Each is sound, and has every number up to `count` in its place. */
export function assertAllWritten(paths: string[], count: number) {
  assert.ok(0 < count);
  for (const path of paths) {
    if (!path.endsWith('.vhd')) outputOf('qemu-img', ['check', path]);
    outputOf('qemu-img', ['convert', '-O', 'raw', path, `${path}.raw`]);
    const [descriptor, sector] = [openSync(`${path}.raw`, 'r'), Buffer.alloc(SECTOR_BYTES)];
    rmSync(`${path}.raw`);
    for (let number = 1; number <= count; number++) {
      readSync(descriptor, sector, 0, SECTOR_BYTES, number * STRIDE_SECTORS * SECTOR_BYTES);
      assert.equal(Number.parseInt(sector.toString()), number, `record ${number} of ${path}`);
    }
    closeSync(descriptor);
  }
}

/** The processes that have a file open, as `name:pid`. */
export function holdersOf(path: string) {
  return readdirSync('/proc').flatMap((pid) => {
    try {
      const name = /^\d+$/.test(pid) ? readFileSync(`/proc/${pid}/comm`, 'utf8').trim() : '';
      if (!name.startsWith('qemu')) return [];
      const holds = readdirSync(`/proc/${pid}/fd`).some((fd) => readlinkSync(`/proc/${pid}/fd/${fd}`) === path);
      return holds ? [`${name.startsWith('qemu-system') ? 'qemu' : name}:${pid}`] : [];
    } catch {
      return []; // It has ended meanwhile.
    }
  });
}
