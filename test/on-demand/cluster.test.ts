/** `npm run test:cluster`: the agent under the real Pacemaker, on hosts made of namespaces. It needs root. */
import { copyFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFailed } from 'vitest';
import { CACHE } from '../../scripts/process.js';
import { writeObedientDisk } from '../support/boot-sector.ts';
import { ADDRESSES, Cluster, createNode, eventually } from '../support/cluster.ts';
import { Home } from '../support/home.ts';
import { removedAfterTest, view } from '../support/in-test.ts';
import { TestMachine } from '../support/machine.ts';
import { keepPicture } from '../support/pictures.ts';
import { PLACE, type PrivateHost } from '../support/private-host.ts';
import { Code, Probe, strokes } from '../support/probe.ts';
import { freeRdp, type Launch, tigerVnc } from '../support/viewers.ts';

const AGENT = '/usr/lib/ocf/resource.d/headbox/VM';
const PROGRAM = `${PLACE}/bin/headbox`;
const Ocf = { success: 0, error: 1, notInstalled: 5, notConfigured: 6, notRunning: 7 };

describe('the agent', () => {
  const NAME = "Alice's lab";

  async function nodeWithMachine() {
    const node = removedAfterTest(await createNode('alone'));
    await node.setUsers('alice', 'nobody'); // ocf-tester reads the meta-data as the latter.
    await node.createMachine('alice', NAME);
    const disk = `${PLACE}/home/alice/disk.img`;
    await node.run('install', '-o', 'alice', writeObedientDisk(removedAfterTest(new Home()).file('disk.img')), disk);
    await node.as('alice', 'storagectl', NAME, '--name', 'SATA', '--add', 'sata').succeeds();
    const place = ['--storagectl', 'SATA', '--port', '0', '--type', 'hdd'];
    await node.as('alice', 'storageattach', NAME, ...place, '--medium', disk).succeeds();
    return node;
  }

  function ask(node: PrivateHost, action: string, changes = {}) {
    const parameters = Object.entries({ vm: NAME, user: 'alice', program: PROGRAM, ...changes });
    const variables = parameters.map(([name, value]) => `OCF_RESKEY_${name}=${value}`);
    return node.spawn(['env', 'OCF_ROOT=/usr/lib/ocf', 'OCF_RESOURCE_INSTANCE=lab', ...variables, AGENT, action])
      .exited;
  }

  it('passes ocf-tester', async () => {
    const node = await nodeWithMachine();
    await node.as('alice', 'modifyvm', NAME, '--name', 'lab').succeeds();
    // A guest misses a power button that is pressed while it boots, and is then powered off near the timeout.
    const parameters = ['vm=lab', 'user=alice', `program=${PROGRAM}`, 'CRM_meta_timeout=15000'];
    const verdict = await node.run('ocf-tester', '-n', 'lab', ...parameters.flatMap((each) => ['-o', each]), AGENT);
    expect(verdict).toContain('passed all tests');
  });

  it('tells a missing machine from a broken command, and replaces a dead runner', async () => {
    const node = await nodeWithMachine();
    const field = async (key: string) =>
      new RegExp(`^${key}=(.*)`, 'm').exec(
        await node.as('alice', 'showvminfo', NAME, '--machinereadable').succeeds(),
      )?.[1];
    expect(await ask(node, 'validate-all', { vm: '' })).toBe(Ocf.notConfigured);
    expect(await ask(node, 'start', { vm: 'other' })).toBe(Ocf.notInstalled);
    expect(await ask(node, 'monitor', { program: 'missing' })).toBe(Ocf.notRunning);
    expect(await ask(node, 'stop', { program: 'missing' })).toBe(Ocf.success);

    expect(await ask(node, 'start')).toBe(Ocf.success);
    for (const action of ['monitor', 'stop']) expect(await ask(node, action, { program: 'missing' })).toBe(Ocf.error);
    const [qemu, runner] = [await field('QemuPID'), await field('SessionPID')];
    await node.shell(`kill -KILL ${runner}`);
    expect(await ask(node, 'monitor', { CRM_meta_interval: 10_000 })).toBe(Ocf.success);
    expect(await field('QemuPID')).toBe(qemu);
    expect([undefined, runner]).not.toContain(await field('SessionPID'));

    expect(await ask(node, 'stop')).toBe(Ocf.success);
    expect(await field('VMState')).toBe('"poweroff"');
  });
});

describe('a cluster of two', () => {
  const [RDP_PORT, VNC_PORT] = [3389, 5900];
  const OPEN = ['--vrdeaddress', '0.0.0.0', '--vrdeport', `${RDP_PORT}`, '--vrdeproperty', `VNC/Ports=${VNC_PORT}`];
  const LOAD_DISK = 'modprobe -a ahci sd_mod; until [ -b /dev/sda ]; do sleep 0.1; done';
  let shared: Home;
  let cluster: Cluster;
  let first: TestMachine;
  let second: TestMachine;

  async function defineOn(node: PrivateHost) {
    const machine = await TestMachine.withProbe(OPEN);
    const place = ['--storagectl', 'SATA', '--port', '1', '--type', 'hdd'];
    await machine.command('storageattach', ...place, '--medium', shared.file('disk.vdi'));
    await node.run('ln', '-s', machine.home.path, '/run/headbox-home');
    machine.home.prefix = node.prefix;
    return machine;
  }

  function atDesk({ command, parameters, ...rest }: Launch): Launch {
    const remote = parameters.map((word) => word.replace('127.0.0.1', ADDRESSES.one));
    return { ...rest, command: 'nsenter', parameters: [`--target=${cluster.desk.pid}`, '--net', command, ...remote] };
  }

  const setStandby = (node: string, value: string) =>
    cluster.one.run('crm_attribute', '--node', node, '--name', 'standby', '--update', value);
  const bootOf = ({ probe }: TestMachine) => probe.shell('cat /proc/sys/kernel/random/boot_id');

  beforeAll(async () => {
    shared = new Home();
    cluster = await Cluster.create();
    await shared.headbox('createmedium', 'disk', '--filename', shared.file('disk.vdi'), '--size', '16');
    writeFileSync(shared.file('password'), 'a test password\n');
    [first, second] = [await defineOn(cluster.one), await defineOn(cluster.two)];
    await cluster.start(shared.path);
    await setStandby('two', 'on');
    await cluster.addResource(
      'lab',
      'class="ocf" provider="headbox" type="VM"',
      { vm: first.name, home: '/run/headbox-home', program: PROGRAM, password_file: shared.file('password') },
      { 'allow-migrate': 'true', 'resource-stickiness': '100' },
      ['start', 'stop', 'migrate_to', 'migrate_from', 'monitor']
        .map((name) => `<op id="lab-${name}" name="${name}" timeout="90s" interval="${name === 'monitor' ? 10 : 0}"/>`)
        .join(''),
    );
  });
  beforeEach(() =>
    onTestFailed(() => {
      mkdirSync(CACHE, { recursive: true });
      for (const node of ['one', 'two']) copyFileSync(shared.file(`${node}.log`), `${CACHE}/pacemaker-${node}.log`);
      console.error(`Pacemaker's logs are in ${CACHE}.`);
    }),
  );
  afterAll(async () => {
    await cluster?.remove();
    for (const thing of [first, second, shared]) await thing?.remove();
  });

  it('teleports the machine off a node on standby, and its viewers keep picture and keyboard', async () => {
    await cluster.settlesOn(cluster.one, 'lab');
    await first.guestIsUp();
    const boot = await bootOf(first);
    await first.probe.shell(`${LOAD_DISK}; echo before | dd of=/dev/sda conv=fsync`);
    const viewers = [await view(atDesk(freeRdp(RDP_PORT))), await view(atDesk(tigerVnc(VNC_PORT, '-NoJPEG')))];
    const before = await first.draw('mode 800 600', 'scene 1');
    for (const { screen } of viewers) await screen.shows(before);

    await setStandby('two', 'off');
    await setStandby('one', 'on');
    await cluster.settlesOn(cluster.two, 'lab');
    expect([(await first.info()).VMState, (await second.info()).VMState]).toEqual(['teleported', 'running']);
    second.probe = new Probe(second.home.file('serial'));
    expect(await bootOf(second)).toBe(boot);
    await second.probe.shell('echo after | dd of=/dev/sda bs=1M seek=8 conv=fsync');
    const after = await second.draw('scene 2');
    expect(Buffer.from(after.pixels.buffer).equals(Buffer.from(before.pixels.buffer))).toBe(false);
    for (const { screen } of viewers) {
      await screen.shows(after);
      await second.probe.forgetEvents();
      await screen.focus();
      screen.keys(...strokes(Code.a));
      await second.probe.until(() => expect(second.probe.keys).toEqual(expect.arrayContaining(strokes(Code.a))));
    }
    keepPicture('after-standby', await viewers[0].screen.picture());
    // The RDP client has been sent on, and needs the first node no more.
    await eventually(async () =>
      expect(await cluster.desk.run('ss', '-Htn')).toContain(`${ADDRESSES.two}:${RDP_PORT}`),
    );
    expect(await cluster.one.run('crm_mon', '-1')).not.toContain('Failed');
  });

  it('fences a node that is lost, and boots the machine on the other, from the same disk', async () => {
    await setStandby('one', 'off');
    await cluster.settlesOn(cluster.two, 'lab');
    const boot = await bootOf(second);
    expect(existsSync(shared.file('fenced'))).toBe(false);

    await cluster.two.remove();
    await cluster.settlesOn(cluster.one, 'lab');
    expect(readFileSync(shared.file('fenced'), 'utf8')).toBe('two\n');
    await first.guestIsUp();
    expect(await bootOf(first)).not.toBe(boot);
    expect(await first.probe.shell(`${LOAD_DISK}; head -c 9000000 /dev/sda | tr -d '\\0'`)).toBe('before\nafter');
  });
});
