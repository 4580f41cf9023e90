/** The stock qemu-guest-agent in a real guest, and a guest that lies. */
import { randomBytes } from 'node:crypto';
import { chmodSync, existsSync, readdirSync, readFileSync, renameSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { removedAfterTest } from '../support/in-test.ts';
import { TestMachine } from '../support/machine.ts';
import { Program } from '../support/program.ts';
import { Userland } from '../support/userland.ts';
import { write } from '../support/virtualbox.ts';

const ADDRESS = '/VirtualBox/GuestInfo/Net/0/V4/IP';

describe('a real guest', () => {
  let guest: Userland;
  let machine: TestMachine;
  const property = (action: string, ...words: string[]) =>
    machine.home.headbox('guestproperty', action, machine.name, ...words);
  const control = (...words: string[]) => machine.attempt('guestcontrol', ...words);
  const shell = (script: string, ...options: string[]) => control('run', ...options, '--', '/bin/sh', '-c', script);

  beforeAll(async () => {
    guest = await Userland.boot(['--nic1', 'null', '--nictype1', 'virtio', '--macaddress1', '0800270A0B0C']);
    machine = guest.machine;
    await machine.probe.shell('modprobe -a virtio_console virtio_net; ifconfig eth0 192.0.2.7 netmask 255.255.255.192');
  });
  afterAll(() => guest?.remove());

  it('has no facts and runs nothing until its agent starts, which a wait notices', async () => {
    expect(await property('get', ADDRESS)).toBe('No value set!\n');
    expect(await shell('true')).toMatchObject({ code: 1, stderr: expect.stringContaining('start qemu-guest-agent') });
    const waiting = property('wait', '*/V4/IP|/VirtualBox/GuestAdd/*');
    expect(
      await machine.home.attempt(
        'guestproperty',
        'wait',
        machine.name,
        ADDRESS,
        '--timeout',
        '600',
        '--fail-on-timeout',
      ),
    ).toMatchObject({ code: 2 });
    await guest.run(
      'PATH=/usr/bin:/usr/sbin /usr/sbin/qemu-ga -d -p /dev/vport*p2 -t /tmp -f /tmp/qga.pid -l /tmp/qga.log',
    );
    expect(await waiting).toMatch(/^Name: \/VirtualBox\/Guest.*, value: [\d.]+, flags: \n$/);
  });

  it('reports its address and its kernel, beside what is stored', async () => {
    await property('set', 'role', '--db', '--flags', 'RDONLYGUEST');
    const [address, all] = await Promise.all([property('get', ADDRESS), property('enumerate')]);
    expect(address).toBe('Value: 192.0.2.7\n');
    expect(Object.fromEntries([...all.matchAll(/^(\S+) += '(.*)'$/gm)].map((match) => match.slice(1)))).toMatchObject({
      '/VirtualBox/GuestAdd/Version': /\d\S+/.exec(await guest.run('/usr/sbin/qemu-ga --version'))![0],
      '/VirtualBox/GuestInfo/Net/Count': '1',
      '/VirtualBox/GuestInfo/Net/0/MAC': '0800270A0B0C',
      '/VirtualBox/GuestInfo/Net/0/V4/Netmask': '255.255.255.192',
      '/VirtualBox/GuestInfo/OS/Product': 'Linux',
      '/VirtualBox/GuestInfo/OS/Release': await machine.probe.shell('uname -r'),
      role: '--db',
    });
    expect(await property('enumerate', '--patterns', 'r?le', '--old-format')).toBe(
      'Name: role, value: --db, timestamp: 0, flags: \n',
    );
    await property('unset', 'role');
    expect(await property('get', 'role')).toBe('No value set!\n');
  });

  it('runs programs with their arguments, environment, user and exit code', async () => {
    expect(await shell('echo out; echo err >&2; exit 3')).toEqual({ code: 3, stdout: 'out\n', stderr: 'err\n' });
    const asUser = ['--username', 'daemon', '--password', 'unused', '--putenv', 'A=$(b) c', '--exe', '/bin/sh'];
    const { stdout } = await control('run', ...asUser, '--', 'sh', '-c', 'echo "$(id -un) $A $0"', '-l; x');
    expect(stdout).toBe('daemon $(b) c -l; x\n');
    expect(await control('run', '/no/such')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('No such file'),
    });
    expect(await shell('exec sleep 600', '--timeout', '300')).toMatchObject({ code: 20 });
    await control('start', '--', '/bin/sh', '-c', 'echo started >/tmp/mark');
    expect(
      await guest.eventually(
        'cat /tmp/mark; grep -lx sleep /proc/*/comm | xargs -r dirname | sed "s,$,/cmdline," | xargs -r grep -l 600',
        'started',
      ),
    ).toBe('started');

    const { home } = machine;
    await home.headbox('shims', 'shims');
    const line = ['guestcontrol', machine.name, 'run', '--', '/bin/sh', '-c', 'exit 3'];
    expect(await new Program(home.file('shims/VBoxManage'), line, { env: home.env }).exited).toBe(35);
  });

  it('copies trees in and out', async () => {
    const { home } = machine;
    const large = randomBytes(1_200_000);
    chmodSync(write(home.file('tree/sub dir/large'), large), 0o750);
    write(home.file('tree/empty'), '');
    symlinkSync(write(home.file('private'), 'secret'), home.file('tree/link'));
    expect((await control('copyto', 'tree', '/tmp')).stderr).toContain('add --recursive');
    expect(await control('mkdir', '--parents', '/tmp/a/b')).toMatchObject({ code: 0 });
    expect(await control('copyto', '-R', '--target-directory', '/tmp/a/b', 'tree')).toMatchObject({ code: 0 });
    expect(await guest.run('cd /tmp/a/b/tree; stat -c "%a %F" sub*/large link')).toBe(
      '750 regular file\n777 symbolic link',
    );
    expect(await control('copyfrom', '--recursive', '/tmp/a/b/tree', 'back')).toMatchObject({ code: 0 });
    expect(readdirSync(home.file('back')).sort()).toEqual(['empty', 'sub dir']);
    expect(readFileSync(home.file('back/sub dir/large')).equals(large)).toBe(true);
    expect(await control('copyfrom', '/no/such', 'private')).toMatchObject({ code: 1 });
    expect(readFileSync(home.file('private'), 'utf8')).toBe('secret');
  });
});

it('believes nothing that a guest says', async () => {
  const machine = removedAfterTest(await TestMachine.create(['--vrde', 'off']));
  const { home } = machine;
  await machine.start();
  const exited = (output: string) => ({ return: { exited: true, exitcode: 0, 'out-data': btoa(output) } });
  const answers: Record<string, object | string> = {
    'guest-info': { return: { version: '1\x1b[2J\nValue: 2' } },
    'guest-network-get-interfaces': { return: 'none' },
    'guest-get-osinfo': { return: { id: 'debian' } },
    'guest-exec': { return: { pid: 5 } },
    'guest-exec-status': exited('./../escaped\0'),
    'guest-get-users': 'x'.repeat(49 << 20),
  };
  const liar = createServer((socket) => {
    const lines = createInterface({ input: socket.on('error', () => {}) }).on('error', () => {});
    lines.on('line', (line) => {
      const { execute, arguments: given } = JSON.parse(line.slice(line.indexOf('{')));
      const answer = answers[execute] ?? { return: given.id };
      if (execute === 'guest-sync-delimited') socket.write('{"return": 1}\nleft over\xff', 'latin1');
      socket.write(typeof answer === 'string' ? answer : `${JSON.stringify(answer)}\n`);
    });
  });
  onTestFinished(() => void liar.close());
  await new Promise<void>((resolve) => liar.listen(home.file('liar'), resolve));
  renameSync(home.file('liar'), home.file(`run/${(await machine.info()).UUID}/qemu-agent`));

  const get = (name: string) => home.attempt('guestproperty', 'get', machine.name, `/VirtualBox/${name}`);
  expect((await get('GuestAdd/Version')).stdout).toBe('Value: 1\ufffd[2J\ufffdValue: 2\n');
  expect((await get('GuestInfo/Net/Count')).stderr).toContain('is not valid');
  expect((await get('GuestInfo/OS/Product')).stderr).toContain('an answer of more than');
  expect((await machine.attempt('guestcontrol', 'copyfrom', '-R', '/data', 'copy')).stderr).toContain('leads out of');
  expect(existsSync(home.file('escaped'))).toBe(false);
});
