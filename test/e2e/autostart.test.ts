import { lstatSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { expect, it, onTestFinished } from 'vitest';
import { waitForExit } from '../../src/base/processes.ts';
import { writeObedientDisk } from '../support/boot-sector.ts';
import { Home } from '../support/home.ts';
import { removedAfterTest } from '../support/in-test.ts';
import { Probe } from '../support/probe.ts';

const USER = userInfo().username;
const ENABLED = ['--autostart-enabled', 'on'];

async function homeWith(machines: Record<string, string[]>) {
  const home = removedAfterTest(new Home());
  for (const [name, options] of Object.entries(machines)) {
    await home.headbox('createvm', '--name', name, '--register');
    await home.headbox('modifyvm', name, '--memory', '16', '--nic1', 'none', ...options);
  }
  return home;
}

async function attachDisk(home: Home, name: string) {
  const disk = writeObedientDisk(home.file(`${name}.img`));
  await home.headbox('storagectl', name, '--name', 'SATA', '--add', 'sata');
  await home.headbox('storageattach', name, '--storagectl', 'SATA', '--port', '0', '--type', 'hdd', '--medium', disk);
  return disk;
}

const running = async (home: Home) => (await home.headbox('list', 'runningvms')).match(/(?<=^").*(?=")/gm) ?? [];

it('starts the enabled machines in the order of their delays, past one that fails and one that is damaged', async () => {
  const home = await homeWith({
    late: [...ENABLED, '--autostart-delay', '3'],
    diskless: ENABLED,
    damaged: ENABLED,
    early: ENABLED,
    manual: [],
  });
  rmSync(await attachDisk(home, 'diskless'));
  writeFileSync(home.file('machines/damaged/machine.json'), '{');
  writeFileSync(home.file('autostart.cfg'), `${USER} = { allow = true startup_delay = 1 }`);

  const began = Date.now();
  const { code, stdout, stderr } = await home.attempt('autostart', 'start', '--config', 'autostart.cfg');
  expect(stdout).toBe('"early" is started.\n"late" is started.\n');
  expect(stderr).toMatch(
    /damaged\/machine\.json.*\n"diskless": .*diskless\.img.*\n.*2 of the machines could not start/,
  );
  expect(code).toBe(1);
  expect(await running(home)).toEqual(['late', 'early']);
  const [firstLine] = readFileSync(home.file('machines/late/Logs/headbox.log'), 'utf8').split('\n');
  expect(new Date(JSON.parse(firstLine).time).getTime() - began).toBeGreaterThanOrEqual(4000);
});

it('leaves a running machine alone, and gives up waiting for the next at SIGTERM', async () => {
  const home = await homeWith({ first: ENABLED, tomorrow: [...ENABLED, '--autostart-delay', '86400'] });
  await home.headbox('startvm', 'first');
  const starter = home.spawn('headbox', ['autostart', 'start']);
  await starter.prints(/"first" is running already/);
  expect(await starter.stop('SIGTERM')).toBe(1);
  expect(starter.stderr).toContain('Interrupted');
  expect(await running(home)).toEqual(['first']);
});

it('stops each machine in its own way, and brings back the saved one', async () => {
  const type = (name: string) => ['--autostop-type', name];
  const machines = {
    saved: [...ENABLED, ...type('savestate')],
    unplugged: type('PowerOff'),
    obedient: type('acpishutdown'),
    deaf: type('acpishutdown'),
    paused: type('acpishutdown'),
    kept: [],
  };
  const home = await homeWith(machines);
  await attachDisk(home, 'obedient');
  await home.headbox('modifyvm', 'obedient', '--uart1', '0x3F8', '4', '--uartmode1', 'server', home.file('serial'));
  await home.headbox('startvm', ...Object.keys(machines));
  const serial = new Probe(home.file('serial'));
  onTestFinished(() => serial.close());
  await serial.says(/^\.$/);
  await home.headbox('controlvm', 'paused', 'pause');
  const runner = Number((await home.info('saved')).SessionPID);
  process.kill(runner, 'SIGKILL');
  await waitForExit(runner);

  expect((await home.headbox('autostart', 'stop', '--timeout', '4')).trim().split('\n').sort()).toEqual([
    '"deaf" is saved, since it did not shut down within 4 s.',
    '"obedient" has shut down.',
    '"paused" is saved.',
    '"saved" is saved.',
    '"unplugged" is powered off.',
  ]);
  const states = await Promise.all(Object.keys(machines).map(async (name) => (await home.info(name)).VMState));
  expect(states).toEqual(['saved', 'poweroff', 'poweroff', 'saved', 'saved', 'running']);
  expect(await home.headbox('autostart', 'stop')).toBe('');
  expect(await home.headbox('autostart', 'start')).toBe('"saved" is started.\n');
  expect(await running(home)).toEqual(['saved', 'kept']);
});

it('does nothing for a user whom the policy denies, or with a policy that it cannot read', async () => {
  const home = await homeWith({ lab: ENABLED });
  for (const [policy, complaint] of [
    ['default_policy = deny', `does not allow autostart for ${USER}`],
    ['default_policy = allow\r\n\r\noops', "autostart.cfg', line 3: expected '='"],
  ]) {
    writeFileSync(home.file('autostart.cfg'), policy);
    const result = await home.attempt('autostart', 'start', '--config', 'autostart.cfg');
    expect(result).toEqual({ code: 1, stdout: '', stderr: expect.stringContaining(complaint) });
  }
  expect(await running(home)).toEqual([]);
});

it('counts machines in the database, writes through no link, and changes nothing if it cannot write', async () => {
  const home = await homeWith({ one: ENABLED, two: [] });
  const database = home.file('database');
  const entries = () => readdirSync(database).map((name) => `${name}=${readFileSync(`${database}/${name}`, 'utf8')}`);
  mkdirSync(database);
  writeFileSync(home.file('precious'), 'untouched');
  symlinkSync(home.file('precious'), `${database}/${USER}.start`);

  await home.headbox('setproperty', 'autostartdbpath', database);
  expect(entries()).toEqual([`${USER}.start=1`]);
  expect(lstatSync(`${database}/${USER}.start`).isFile()).toBe(true);
  expect(readFileSync(home.file('precious'), 'utf8')).toBe('untouched');
  await home.headbox('modifyvm', 'two', ...ENABLED, '--autostop-type', 'savestate');
  expect(entries()).toEqual([`${USER}.start=2`, `${USER}.stop=1`]);
  await home.headbox('modifyvm', 'two', '--autostart-enabled', 'off', '--autostop-type', 'disabled');
  expect(entries()).toEqual([`${USER}.start=1`]);

  rmSync(database, { recursive: true });
  expect((await home.attempt('modifyvm', 'two', ...ENABLED)).stderr).toContain("check 'setproperty autostartdbpath'");
  expect((await home.info('two'))['autostart-enabled']).toBe('off');
});
