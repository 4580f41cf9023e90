import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter } from 'node:path';
import { describe, expect, it } from 'vitest';
import { outputOf } from '../../scripts/process.js';
import type { Home } from '../support/home.ts';
import { removedAfterTest } from '../support/in-test.ts';
import { TestMachine } from '../support/machine.ts';
import { Probe } from '../support/probe.ts';

const BLOCK = 64 * 1024;
const SLOT = ['--storagectl', 'IDE', '--port', '0'];

/** A test's disk is a row of blocks, each filled with one letter. */
function write(path: string, block: number, letter: string) {
  outputOf('qemu-io', ['-c', `write -P ${letter.charCodeAt(0)} ${block * BLOCK} ${BLOCK}`, path]);
}

function read(home: Home, path: string) {
  outputOf('qemu-img', ['convert', '-O', 'raw', path, home.file('flat')]);
  const bytes = readFileSync(home.file('flat'));
  return [0, 1, 2, 3].map((block) => String.fromCharCode(bytes[block * BLOCK] || 0x2e)).join('');
}

async function withDisk(machine: TestMachine, ...options: string[]) {
  const { home } = removedAfterTest(machine);
  await home.headbox('createmedium', '--filename', 'disk.vdi', '--size', '2');
  write(home.file('disk.vdi'), 0, 'a');
  await machine.command('storagectl', '--name', 'IDE', '--add', 'ide');
  await machine.command('storageattach', ...SLOT, '--type', 'hdd', '--medium', 'disk.vdi', ...options);
  const diskOf = async (name = machine.name) => (await home.info(name))['IDE-0-0'];
  return {
    machine,
    home,
    diskOf,
    snapshot: (...words: string[]) => machine.command('snapshot', ...words),
    put: async (block: number, letter: string, name?: string) => write(await diskOf(name), block, letter),
    content: async (name?: string) => read(home, await diskOf(name)),
  };
}

it('goes back and forth in a tree of snapshots, and ends in the file that it began in', async () => {
  const { machine, home, snapshot, put, content, diskOf } = await withDisk(await TestMachine.create());
  expect((await machine.attempt('snapshot', 'list')).stderr).toMatch(/does not have any snapshots/);
  await snapshot('take', 'base', '--description', 'first');
  await put(1, 'b');
  await machine.command('modifyvm', '--memory', '64', '--vrdeport', '5555');
  await snapshot('take', 'left "one"');
  await put(2, 'x');
  await snapshot('restore', 'base');
  expect([await content(), await machine.info()]).toMatchObject(['a...', { memory: '256', vrdeports: '5555' }]);
  await put(3, 'r');
  await snapshot('take', 'base', '--uniquename', 'Number,Space');
  expect((await snapshot('list')).replace(/[\da-f-]{36}/g, 'U')).toBe(
    '   Name: base (UUID: U)\n   Description: first\n      Name: left "one" (UUID: U)\n      Name: base 2 (UUID: U) *\n',
  );
  expect(await machine.info()).toMatchObject({ 'SnapshotName-1': 'left "one"', CurrentSnapshotNode: 'SnapshotName-2' });

  await snapshot('delete', 'base');
  await snapshot('restore', 'left "one"');
  await put(2, 'c');
  await snapshot('delete', 'base 2');
  expect(await content()).toBe('abc.');
  await snapshot('restorecurrent');
  await put(3, 'd');
  await snapshot('delete', 'left "one"');
  expect([await diskOf(), await content()]).toEqual([home.file('disk.vdi'), 'ab.d']);
  expect(readdirSync(home.file('machines/test/Snapshots'))).toEqual([]);
  expect(JSON.parse(await home.headbox('list', 'hdds', '--json'))).toMatchObject([
    { storageFormat: 'VDI', parentUuid: 'base' },
  ]);
});

it('loses no disk if it is killed after any step', async () => {
  const { machine, home, snapshot, put, content } = await withDisk(await TestMachine.create());
  const real = outputOf('sh', ['-c', 'command -v qemu-img']).trim();
  mkdirSync(home.file('bin'));
  const script = `#!/bin/sh\n${real} "$@" || exit\necho >>"$HEADBOX_HOME/steps"\n[ $(wc -l <"$HEADBOX_HOME/steps") != "$LAST_STEP" ] || kill -KILL $PPID\n`;
  writeFileSync(home.file('bin/qemu-img'), script, { mode: 0o755 });
  home.env.PATH = [home.file('bin'), process.env.PATH].join(delimiter);
  const killedAfter = async (step: number, ...words: string[]) => {
    writeFileSync(home.file('steps'), '');
    home.env.LAST_STEP = String(step);
    expect((await machine.attempt('snapshot', ...words)).code).toBe('SIGKILL');
    delete home.env.LAST_STEP;
  };

  await killedAfter(1, 'take', 'lost');
  for (const [index, letter] of ['b', 'c', 'd'].entries()) {
    await snapshot('take', `before ${letter}`);
    await put(index + 1, letter);
  }
  await snapshot('take', 'last');
  await put(0, 'e');
  await killedAfter(1, 'restore', 'before b');
  await killedAfter(3, 'delete', 'before d'); // Relinked, merged, and the next relinked.
  await killedAfter(2, 'delete', 'before c');
  expect(await content()).toBe('ebcd');
  await snapshot('delete', 'last');
  expect(await content()).toBe('ebcd');
  await snapshot('restore', 'before b');
  expect(await content()).toBe('a...');
});

it("takes, deletes and restores a running guest's snapshots, with its memory", async () => {
  const { machine, home, snapshot, diskOf, content } = await withDisk(await TestMachine.withProbe());
  await machine.start();
  await machine.guestIsUp();
  await machine.probe.shell('modprobe -a ata_piix sd_mod; until [ -b /dev/sda ]; do :; done');
  const note = (letter: string) =>
    machine.probe.shell(`echo ${letter} >/tmp/memory; echo ${letter} | dd of=/dev/sda bs=64k seek=1 conv=fsync 2>&1`);
  for (const letter of ['b', 'c']) {
    await note(letter);
    await snapshot('take', letter, '--live');
  }
  await note('d');
  await snapshot('delete', 'b');
  expect(await machine.probe.shell('dd if=/dev/sda bs=64k skip=1 count=1 iflag=direct 2>/dev/null | head -n 1')).toBe(
    'd',
  );
  expect((await machine.attempt('snapshot', 'restore', 'c')).stderr).toMatch(/already locked/);
  await home.headbox('clonevm', machine.name, '--snapshot', 'c', '--name', 'copy', '--register');
  expect(await content('copy')).toBe('ac..');

  await machine.control('poweroff');
  await snapshot('restore', 'c');
  expect((await machine.info()).VMState).toBe('saved');
  await machine.start();
  machine.probe.close();
  machine.probe = new Probe(home.file('serial'));
  expect(await machine.probe.shell('cat /tmp/memory')).toBe('c');
  await machine.control('pause');
  await snapshot('take', 'paused');
  await snapshot('take', 'paused again');
  expect((await machine.info()).VMState).toBe('paused');
  await machine.control('poweroff');
  expect(read(home, await diskOf())).toBe('ac..');
});

describe('a clone', () => {
  it('is linked, flat or with its snapshots, and outlives its source', async () => {
    const { machine, home, snapshot, put, content, diskOf } = await withDisk(
      await TestMachine.create(['--nic1', 'nat']),
    );
    const clone = (name: string, ...options: string[]) =>
      machine.command('clonevm', '--name', name, '--register', ...options);
    await snapshot('take', 'base');
    await put(1, 'b');
    await clone('linked', '--snapshot', 'base', '--options', 'link');
    await clone('flat', '--options', 'KeepNATMACs');
    await clone('tree', '--mode', 'all');
    await put(2, 'l', 'linked');
    const macs = await Promise.all(['test', 'linked', 'flat'].map(async (name) => (await home.info(name)).macaddress1));
    expect(macs.map((mac) => mac === macs[0])).toEqual([true, false, true]);

    await snapshot('delete', 'base');
    expect(await content()).toBe('ab..');
    await machine.command('unregistervm', '--delete');
    expect([await content('linked'), await content('flat'), await content('tree')]).toEqual(['a.l.', 'ab..', 'ab..']);
    expect(await diskOf('flat')).toBe(home.file('machines/flat/flat-disk1.vdi'));
    await home.headbox('snapshot', 'tree', 'restore', 'base');
    expect(await content('tree')).toBe('a...');
    for (const name of ['linked', 'flat', 'tree']) await home.headbox('unregistervm', name, '--delete');
    expect(readdirSync(home.file('machines'))).toEqual([]);
  });
});

describe('a medium', () => {
  it('that is immutable forgets at each boot, and outlives its machine', async () => {
    const { machine, home, put, content } = await withDisk(await TestMachine.create(), '--mtype', 'immutable');
    await put(1, 'b');
    expect([await content(), read(home, home.file('disk.vdi'))]).toEqual(['ab..', 'a...']);
    await machine.start();
    await machine.control('poweroff');
    expect(await content()).toBe('a...');
    expect((await home.attempt('closemedium', 'disk', 'disk.vdi', '--delete')).stderr).toMatch(
      /differencing images are built on it/,
    );
    await machine.command('unregistervm', '--delete');
    expect(existsSync(home.file('disk.vdi'))).toBe(true);
    await home.headbox('closemedium', 'disk.vdi', '--delete');
    expect(existsSync(home.file('disk.vdi'))).toBe(false);
  });

  it('that is writethrough stays out of snapshots', async () => {
    const { snapshot, put, content } = await withDisk(await TestMachine.create(), '--mtype', 'writethrough');
    await snapshot('take', 'base');
    await put(1, 'b');
    await snapshot('restorecurrent');
    expect(await content()).toBe('ab..');
  });

  it("that is one of VirtualBox's VHDs keeps its last sectors", async () => {
    const machine = removedAfterTest(await TestMachine.create(['--memory', '16']));
    const { home } = machine;
    await home.headbox('createmedium', '--filename', 'disk.vhd', '--size', '2');
    write(home.file('disk.vhd'), 31, 'z');
    const bytes = readFileSync(home.file('disk.vhd'));
    // VirtualBox names itself in both copies of the footer, and gives a geometry that is a little too small.
    for (const footer of [bytes.subarray(0, 512), bytes.subarray(-512)]) {
      footer.write('vbox', 28);
      footer.set([0, 60, 4, 17], 56);
      footer.writeInt32BE(~footer.fill(0, 64, 68).reduce((sum, byte) => sum + byte), 64);
    }
    writeFileSync(home.file('disk.vhd'), bytes);
    await machine.command('storagectl', '--name', 'IDE', '--add', 'ide');
    await machine.command('storageattach', ...SLOT, '--type', 'hdd', '--medium', 'disk.vhd');
    await machine.start();
    await machine.control('savestate');
    expect(readFileSync(home.file('machines/test/state.sav'), 'latin1').slice(0, 200)).toContain(
      `"bytes":${32 * BLOCK}`,
    );
    await machine.command('snapshot', 'take', 'one');
    await home.headbox('clonemedium', (await machine.info())['IDE-0-0'], 'copy.img');
    expect(readFileSync(home.file('copy.img'), 'latin1').slice(31 * BLOCK)).toBe('z'.repeat(BLOCK));
    await machine.command('snapshot', 'delete', 'one');
  });

  it('is converted, cloned and grown with its content', async () => {
    const { home } = await withDisk(await TestMachine.create());
    await home.headbox('clonehd', 'disk.vdi', 'disk.vhd');
    await home.headbox('clonemedium', 'disk', 'disk.vhd', 'disk.img', '--format', 'RAW');
    await home.headbox('convertfromraw', 'disk.img', 'disk.vmdk', '--format', 'vmdk');
    await home.spawn('headbox', ['convertfromraw', 'stdin', 'piped.qcow2', '512'], 'a'.repeat(512)).succeeds();
    for (const name of ['disk.vdi', 'disk.vhd', 'disk.vmdk', 'piped.qcow2']) {
      await home.headbox('modifyhd', name, '--resize', '5');
      expect([await home.headbox('showhdinfo', name), read(home, home.file(name))]).toEqual([
        expect.stringMatching(/^Capacity: +5 MBytes$/m),
        'a...',
      ]);
    }
    expect((await home.attempt('modifymedium', 'disk', 'disk.vdi', '--resize', '1')).stderr).toMatch(/never shrunk/);
    expect((await home.attempt('clonehd', 'disk.vdi', 'disk.vhd')).stderr).toMatch(/already exists/);
    expect((await home.attempt('modifyhd', 'disk.vhd', '--type', 'shareable')).stderr).toMatch(/Only a fixed disk/);
    for (const name of ['fixed.vdi', 'fixed.vhd']) {
      await home.headbox('clonemedium', 'disk.vdi', name, '--variant', 'Fixed');
      await home.headbox('modifymedium', name, '--type', 'shareable');
    }
    expect((await home.attempt('closemedium', 'disk.vdi')).stderr).toMatch(/attached to 'test'/);
  });
});
