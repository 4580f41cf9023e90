import { once } from 'node:events';
import { cpSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { ROOT } from '../../scripts/process.js';
import { Changes } from '../support/changes.ts';
import { TEST_PORTS } from '../support/home.ts';
import { removedAfterTest, view } from '../support/in-test.ts';
import { addUser } from '../support/logins.ts';
import { TestMachine } from '../support/machine.ts';
import { NetworkNamespace } from '../support/namespace.ts';
import { assertSamePicture } from '../support/pictures.ts';
import { Code, strokes } from '../support/probe.ts';
import { Rfb2Viewer } from '../support/rfb2.ts';
import { freeRdp } from '../support/viewers.ts';

const EXAMPLE = join(ROOT, 'examples/snapshot-extension.js');
const RFB_GREETING = 'RFB 003.008\n';

const bareMachine = async (...options: string[]) => removedAfterTest(await TestMachine.create(options));

async function occupyPort() {
  const server = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  return server.address().port;
}

describe('in a network of its own', () => {
  async function isolated(create: () => Promise<TestMachine>) {
    const network = removedAfterTest(await NetworkNamespace.create());
    const machine = removedAfterTest(await create());
    machine.home.prefix = network.prefix;
    const reaches = async (host: string) => (await network.greeting(host, machine.vncPort)) === RFB_GREETING;
    const reach = () => Promise.all(['127.0.0.1', '::1', NetworkNamespace.ADDRESS].map(reaches));
    return { machine, network, reach };
  }

  it('listens on loopback alone by default, and says how to open it', async () => {
    const { machine, reach } = await isolated(() => TestMachine.create());
    expect(await machine.start()).toMatch(/Only this host can connect.*--vrdeauthtype external.*--vrdeaddress/s);
    expect(await reach()).toEqual([true, true, false]);
  });

  it('listens on every interface once it has a user, and for VNC alone with VNCPassword', async () => {
    const { machine, reach } = await isolated(() => TestMachine.create(['--vrdeproperty', 'VNCPassword=secret']));
    expect(await machine.start()).toMatch(/RDP on 127\.0\.0\.1 and ::1.*Only this host can connect over RDP/s);
    expect(await reach()).toEqual([true, true, true]);
    await machine.control('vrdeproperty', 'VNCPassword=');
    expect(await reach()).toEqual([true, true, false]);
    expect(await addUser(machine, 'alice', 'secret')).toMatch(/RDP on 0\.0\.0\.0 and ::/);
    expect(await reach()).toEqual([true, true, true]);
  });

  it.each([
    ['0.0.0.0', [true, false, true], true],
    ['::', [false, true, false], true],
    [NetworkNamespace.ADDRESS, [false, false, true], true],
    ['::1', [false, true, false], false],
  ])('honours the address %s', async (address, reached, warns) => {
    const { machine, reach } = await isolated(() => TestMachine.create(['--vrdeaddress', address]));
    expect(/Warning: no authentication/.test(await machine.start())).toBe(warns);
    expect(await reach()).toEqual(reached);
  });

  it("fails for an address that is not the host's", async () => {
    const { machine } = await isolated(() => TestMachine.create(['--vrdeaddress', '192.0.2.9']));
    expect((await machine.attempt('startvm')).stderr).toMatch(/192\.0\.2\.9 is not an address of this host/);
  });

  it('forwards a port through NAT to the guest', async () => {
    const nat = ['--nic1', 'nat', '--natpf1', 'hello,tcp,127.0.0.1,2222,,22'];
    const { machine, network } = await isolated(() => TestMachine.withProbe(nat));
    await machine.start();
    await machine.guestIsUp();
    await machine.probe.shell('modprobe e1000; ifconfig eth0 10.0.2.15');
    await machine.probe.shell('nc -ll -p 22 -e echo hello >/dev/null & until netstat -lt | grep -q :22; do :; done');
    expect(await network.greeting('127.0.0.1', 2222)).toBe('hello\n');
  });

  it("follows the manual's walk-through for a headless server", async () => {
    const network = removedAfterTest(await NetworkNamespace.create());
    const { home } = await bareMachine();
    home.prefix = network.prefix;
    const [name, controller] = ['Windows XP', 'IDE Controller'];
    const attach = ['storageattach', name, '--storagectl', controller, '--port', '0'];
    writeFileSync(home.file('iso.iso'), Buffer.alloc(2048 * 20));
    await home.headbox('createvm', '--name', name, '--ostype', 'WindowsXP', '--register');
    await home.headbox('modifyvm', name, '--memory', '256', '--acpi', 'on', '--boot1', 'dvd', '--nic1', 'nat');
    await home.headbox('createhd', '--filename', 'WinXP.vdi', '--size', '10000');
    await home.headbox('storagectl', name, '--name', controller, '--add', 'ide', '--controller', 'PIIX4');
    await home.headbox(...attach, '--device', '0', '--type', 'hdd', '--medium', 'WinXP.vdi');
    await home.headbox(...attach, '--device', '1', '--type', 'dvddrive', '--medium', home.file('iso.iso'));
    await home.headbox('modifyvm', name, '--vrde', 'on');
    const runner = home.spawn('headbox-headless', ['--startvm', name]);
    await runner.prints(/^VRDE server is listening on port 3389\.$/m);

    const client = freeRdp(3389);
    const [command, ...parameters] = [...network.prefix, client.command, ...client.parameters];
    const { screen } = await view({ command, parameters });
    await screen.changes.until(async () => expect((await screen.picture()).width).toBe(720));
    await home.headbox('controlvm', name, 'poweroff');
    await runner.succeeds();
  });
});

it('takes the first free port of a list, and fails with the reason when there is none', async () => {
  const busy = await occupyPort();
  const machine = await bareMachine('--vrdeport', `${busy}`);
  const { code, stderr } = await machine.attempt('startvm');
  expect([code, (await machine.info()).VMState]).toEqual([1, 'poweroff']);
  expect(stderr).toContain(`port ${busy} is in use; check --vrdeport`);

  await machine.command('modifyvm', '--vrdeport', `${busy},${TEST_PORTS}`);
  await machine.start();
  expect(String(machine.rdpPort)).toMatch(/^23\d{3}$/);
  expect((await machine.info()).vrdeport).toBe(String(machine.rdpPort));
});

it('changes the display of a running machine, and keeps the old one if the new cannot start', async () => {
  const machine = await bareMachine('--vrdeextpack', 'VNC');
  await machine.start();
  const viewer = await Rfb2Viewer.connect(machine.vncPort, { host: '::1' });

  expect((await machine.attempt('controlvm', 'vrdeport', `${await occupyPort()}`)).code).toBe(1);
  await machine.readPorts();
  await Rfb2Viewer.connect(machine.vncPort);
  expect(await machine.control('vrdeport', '24000-24099')).toMatch(/listening on port 240\d\d/);
  expect(await machine.info()).toMatchObject({ vrdeports: '24000-24099', VRDEActiveClients: '2' });

  await machine.control('vrde', 'off');
  await viewer.closed;
  expect((await machine.info()).vrde).toBe('off');
  await machine.control('vrde', 'on');
  await machine.control('vrdeproperty', 'Example/Note=a, "b"');
  await machine.readPorts();
  await Rfb2Viewer.connect(machine.vncPort);
  await machine.control('poweroff');
  expect(await machine.info()).toMatchObject({ vrdeport: '-1', 'vrdeproperty[Example/Note]': 'a, "b"' });
});

it("holds the command line's properties for one run", async () => {
  const machine = await bareMachine('--vrde', 'off');
  const overrides = ['--vrde=on', '--vrdeproperty', 'TCP/Ports=24100-24199', '-e', 'TCP/Address=127.0.0.1'];
  const runner = machine.home.spawn('headbox-headless', ['--startvm', machine.name, ...overrides]);
  await runner.prints(/listening on port 241\d\d\.\n {2}RDP on 127\.0\.0\.1\n/);
  await runner.stop('SIGTERM');
  expect((await machine.info()).vrde).toBe('off');
});

it('counts viewers and their bytes, and logs no password', async () => {
  const machine = await bareMachine();
  await machine.start();
  const { screen, program } = await view(freeRdp(machine.rdpPort, '/u:alice', '/p:hunter2', '/client-hostname:desk'));
  await screen.changes.until(async () =>
    expect((await screen.picture()).pixels.some((pixel) => pixel & 0xffffff)).toBe(true),
  );
  const info = await machine.info();
  expect(info).toMatchObject({ VRDEActiveConnection: 'on', VRDEClients: '1', VRDEUserName: 'alice' });
  expect(info).toMatchObject({ VRDEClientName: 'desk', VRDEClientIP: '127.0.0.1' });
  expect(Number(info.VRDEBytesSent)).toBeGreaterThan(2000);
  expect(Number(info.VRDEBytesReceived)).toBeGreaterThan(1000);

  await program.stop();
  await machine.logs({ msg: 'logout', user: 'alice' });
  const after = await machine.info();
  expect(after).toMatchObject({ VRDEActiveConnection: 'off', VRDEClients: '1' });
  expect(Number(after.VRDEBytesSentTotal)).toBeGreaterThanOrEqual(Number(info.VRDEBytesSent));
  expect(JSON.stringify(machine.log)).not.toContain('hunter2');
});

describe("a third party's extension", () => {
  it('gets the picture and the keyboard through the public contract', async () => {
    const options = ['--vrdeextpack', `RDP,${EXAMPLE}`, '--vrdeproperty', `Snapshot/Ports=${TEST_PORTS}`];
    const machine = removedAfterTest(await TestMachine.boot(options));
    const expected = await machine.draw('mode 320 200', 'scene 1');
    const [changes, chunks] = [new Changes(), [] as Buffer[]];
    const socket = connect(Number((await machine.info())['vrdeport[Snapshot]']), '127.0.0.1');
    socket.on('data', (chunk) => chunks.push(chunk)).on('data', changes.notify);
    socket.write('ab\n');

    const header = 'P6 320 200 255\n';
    await changes.until(() => expect(Buffer.concat(chunks).length).toBe(header.length + 3 * 320 * 200));
    socket.destroy();
    const rgb = Buffer.concat(chunks).subarray(header.length);
    assertSamePicture({ ...expected, pixels: expected.pixels.map((_, at) => rgb.readUIntBE(3 * at, 3)) }, expected);
    await machine.probe.until(() => expect(machine.probe.keys).toEqual(strokes(Code.a, Code.b)));
  });

  it('is found by its package name', async () => {
    const machine = await bareMachine('--vrdeextpack', 'headbox-snapshot');
    expect((await machine.attempt('startvm')).stderr).toMatch(/'headbox-snapshot' cannot be loaded/);
    cpSync(EXAMPLE, machine.home.file('node_modules/headbox-snapshot/index.js'));
    const manifest = { name: 'headbox-snapshot', type: 'module', exports: './index.js' };
    writeFileSync(machine.home.file('node_modules/headbox-snapshot/package.json'), JSON.stringify(manifest));
    expect(await machine.start()).toMatch(/Snapshot on 127\.0\.0\.1/);
  });

  it('costs one connection when it throws', async () => {
    const machine = await bareMachine();
    const source = "export default { name: 'Bad', defaultPorts: '24200-24299', serve() { null.field; } }";
    writeFileSync(machine.home.file('bad.mjs'), source);
    await machine.command('modifyvm', '--vrdeextpack', 'VNC,bad.mjs');
    await machine.start();
    await once(connect(Number((await machine.info())['vrdeport[Bad]']), '127.0.0.1').resume(), 'close');
    await machine.logs({ msg: 'the extension failed' });
    await Rfb2Viewer.connect(machine.vncPort);
  });
});
