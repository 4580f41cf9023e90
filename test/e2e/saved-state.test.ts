import { once } from 'node:events';
import { createReadStream, existsSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { outputOf } from '../../scripts/process.js';
import { assertAllWritten, attachDisks, createDisks, holdersOf, startWriting, writesOn } from '../support/disks.ts';
import { removedAfterTest } from '../support/in-test.ts';
import { TestMachine } from '../support/machine.ts';
import { Code, strokes } from '../support/probe.ts';
import { Program } from '../support/program.ts';
import { Rfb2Viewer } from '../support/rfb2.ts';
import { kill } from '../support/teleport.ts';

const SHIFT_KEYSYM = 0xffe1;

const stateFile = (machine: TestMachine) => machine.home.file('machines/test/state.sav');

async function withDisk(machine: TestMachine) {
  await machine.command('storagectl', '--name', 'SATA', '--add', 'sata');
  const disks = await createDisks(machine.home, ['vdi']);
  await attachDisks(machine, disks);
  return disks[0];
}

async function expectRunningWith(machine: TestMachine, disk: string) {
  const { VMState, QemuPID } = await machine.info();
  expect([VMState, holdersOf(disk)]).toEqual(['running', [`qemu:${QemuPID}`]]);
}

it('saves and restores a guest that is writing to VDI, VMDK, VHD and qcow2', async () => {
  const machine = removedAfterTest(await TestMachine.withProbe());
  const disks = await createDisks(machine.home);
  await attachDisks(machine, disks);
  await machine.start();
  await machine.guestIsUp();
  await startWriting(machine.probe);
  const picture = await machine.draw('mode 800 600', 'scene 3');
  (await Rfb2Viewer.connect(machine.vncPort)).keys(SHIFT_KEYSYM);
  await machine.probe.until(() => expect(machine.probe.keys).toEqual([Code.leftShift]));
  const before = await writesOn(machine.probe);

  await machine.control('savestate');
  expect(await machine.info()).toMatchObject({ VMState: 'saved', VMStateFile: stateFile(machine) });
  expect(statSync(stateFile(machine)).mode & 0o777).toBe(0o600);
  assertAllWritten(disks, before);

  const runner = machine.home.spawn('headbox-headless', ['--startvm', machine.name, '--start-paused']);
  await runner.prints(/VNC on/);
  await machine.readPorts();
  const probe = machine.connectProbe();
  const viewer = await Rfb2Viewer.connect(machine.vncPort);
  await viewer.shows(picture);
  await machine.control('resume');
  await probe.until(() => expect(probe.keys).toEqual([-Code.leftShift]));
  viewer.keys(...strokes(0x61));
  await probe.until(() => expect(probe.keys.slice(1)).toEqual(strokes(Code.a)));
  expect(existsSync(stateFile(machine))).toBe(false);
  const between = await writesOn(probe);
  expect(between).toBeGreaterThan(before);

  expect(await runner.stop('SIGTERM')).toBe(0);
  await machine.start();
  const after = await writesOn(machine.connectProbe());
  expect(after).toBeGreaterThan(between);
  await machine.control('poweroff');
  assertAllWritten(disks, after);
});

it('leaves the guest running when the disk is full, after a command or a signal', async () => {
  const machine = removedAfterTest(await TestMachine.create(['--memory', '32', '--vrde', 'off']));
  const disk = await withDisk(machine);
  const folder = machine.home.file('machines/test');
  // The working directory is still the folder that lies under the mount.
  const script = 'mount -t tmpfs -o size=256k tmpfs "$0" && cp machine.json "$0" && echo ready && exec sleep 900';
  const own = ['--user', '--map-root-user', '--mount'];
  const keeper = new Program('unshare', [...own, 'sh', '-c', script, folder], { cwd: folder });
  await keeper.prints(/ready/);
  const inside = ['--user', '--mount', '--preserve-credentials', `--target=${keeper.child.pid}`];
  machine.home.prefix = ['nsenter', ...inside];
  onTestFinished(async () => {
    await machine.attempt('controlvm', 'poweroff');
    await keeper.stop();
  });
  const runner = machine.home.spawn('headbox-headless', ['--startvm', machine.name]);
  await runner.prints(/inactive/);

  const complaint = /not saved, and the guest goes on: ENOSPC.*make room in/;
  expect(await machine.attempt('controlvm', 'savestate')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(complaint),
  });
  await expectRunningWith(machine, disk);
  runner.child.kill('SIGTERM');
  await runner.prints(complaint);
  await expectRunningWith(machine, disk);
  expect(outputOf('nsenter', [...inside, 'ls', folder])).not.toContain('state.sav');

  await machine.control('pause');
  expect((await machine.attempt('controlvm', 'savestate')).stderr).toMatch(complaint);
  expect((await machine.info()).VMState).toBe('paused');
  outputOf('nsenter', [
    ...inside,
    'mount',
    '-t',
    'tmpfs',
    '-o',
    'remount,size=64m',
    '--options-mode=ignore',
    'tmpfs',
    folder,
  ]);
  await machine.control('savestate');
  await machine.start();
  await expectRunningWith(machine, disk);
});

describe('a small machine', () => {
  let machine: TestMachine;
  let disk: string;
  beforeAll(async () => {
    machine = await TestMachine.create(['--memory', '32', '--vrde', 'off']);
    disk = await withDisk(machine);
    await machine.start();
  });
  afterAll(() => machine.remove());

  it('runs on when its runner is killed while saving, and no file passes for a state', async () => {
    const draft = `${stateFile(machine)}.draft`;
    const { SessionPID } = await machine.info();
    // A pipe that is not emptied holds the runner in the middle of the file.
    outputOf('mkfifo', [draft]);
    const reader = createReadStream(draft);
    process.kill(Number(SessionPID), 'SIGTERM');
    await once(reader, 'readable');
    await kill(SessionPID);
    reader.destroy();
    expect(existsSync(stateFile(machine))).toBe(false);
    await machine.start();
    await expectRunningWith(machine, disk);
    expect(existsSync(draft)).toBe(false);
  });

  it('keeps a state that cannot be restored, and restores it once that is put right', async () => {
    await machine.control('savestate');
    const whole = readFileSync(stateFile(machine));
    const flipped = (at: number) => whole.map((byte, index) => (index === at ? ~byte : byte));
    const refuses = async (reason: RegExp) => {
      const { code, stderr } = await machine.attempt('startvm');
      expect([code, stderr]).toEqual([1, expect.stringMatching(reason)]);
      expect(stderr).toContain('discardstate');
      expect([(await machine.info()).VMState, holdersOf(disk)]).toEqual(['saved', []]);
    };
    for (const damaged of [whole.subarray(0, 0), whole.subarray(0, whole.length >> 1), flipped(whole.length >> 1)]) {
      writeFileSync(stateFile(machine), damaged);
      await refuses(/state\.sav' is damaged/);
      expect(readFileSync(stateFile(machine)).equals(damaged)).toBe(true);
    }
    writeFileSync(stateFile(machine), whole);
    const image = readFileSync(disk);
    rmSync(disk);
    await refuses(/Could not find file for the medium/);
    writeFileSync(disk, Buffer.alloc(1024));
    await refuses(/not in VDI format/);
    writeFileSync(disk, image);
    await machine.start();
    await expectRunningWith(machine, disk);
  });

  it('refuses changes of hardware until the state is discarded', async () => {
    await machine.control('savestate');
    expect((await machine.attempt('modifyvm', '--memory', '64', '--cpus', '2')).stderr).toMatch(
      /state is Saved.*--memory and --cpus unchanged/,
    );
    const detach = ['--storagectl', 'SATA', '--port', '1', '--medium', 'none'];
    expect((await machine.attempt('storageattach', ...detach)).stderr).toMatch(/state is Saved/);
    await machine.command('modifyvm', '--vrdemulticon', 'off');

    await machine.command('discardstate');
    expect([(await machine.info()).VMState, existsSync(stateFile(machine))]).toEqual(['poweroff', false]);
    expect((await machine.attempt('discardstate')).stderr).toMatch(/has no saved state/);
    await machine.command('modifyvm', '--memory', '64');
  });
});
