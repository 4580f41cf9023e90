/** One guest, which writes to four disks throughout, moved back and forth between two hosts. The tests run in order. */
import { statSync } from 'node:fs';
import { afterAll, beforeAll, expect, it } from 'vitest';
import {
  assertAllWritten,
  attachDisks,
  createDisks,
  DISK_MB,
  FORMATS,
  startWriting,
  writesOn,
} from '../support/disks.ts';
import { removedAfterTest, view } from '../support/in-test.ts';
import { addUser, tigerVncFor } from '../support/logins.ts';
import { TestMachine } from '../support/machine.ts';
import { NetworkNamespace } from '../support/namespace.ts';
import { keepPicture } from '../support/pictures.ts';
import { Code, EventType, strokes } from '../support/probe.ts';
import { awaitTeleport, exits, startTeleport } from '../support/teleport.ts';
import { freeRdp, rdesktop, type Viewer } from '../support/viewers.ts';
import { VrdpClient } from '../support/vrdp-client.ts';

/** The namespaces are the test's own, so any port is free. */
const PORT = 6000;
const [USER, SECRET] = ['operator', 'a viewer’s secret'];
const USAGE_A = 4;

interface Host {
  machine: TestMachine;
  network: NetworkNamespace;
  address: string;
}

/** The guest is `here`. */
let here: Host;
let there: Host;
let disks: string[];
let count = 0;
let scenes = 0;

beforeAll(async () => {
  const options = ['--usbehci', 'on'];
  const hosts = (await NetworkNamespace.pair()).map(async (network, index) => {
    const machine = await TestMachine.withProbe(options);
    machine.home.prefix = network.prefix;
    return { machine, network, address: NetworkNamespace.PAIR_ADDRESSES[index] };
  });
  [here, there] = await Promise.all(hosts);
  disks = await createDisks(here.machine.home);
  for (const { machine } of [here, there]) await attachDisks(machine, disks);
  // The passwords differ, so no viewer gets in by sending its own again.
  await addUser(here.machine, USER, SECRET);
  await addUser(there.machine, USER, `${SECRET}, there`);
  await here.machine.start();
  await here.machine.guestIsUp();
  await startWriting(here.machine.probe);
  await here.machine.probe.send('mode 800 600');
});

afterAll(async () => {
  for (const { machine, network } of [here, there]) {
    await machine.remove();
    await network.remove();
  }
});

/** Gives the process of the runner that the guest has left. */
async function move(...options: string[]) {
  const { SessionPID } = await here.machine.info();
  expect(await awaitTeleport(there.machine, there.address, PORT)).toContain(`Waiting for a teleport on port ${PORT}`);
  await startTeleport(here.machine, there.address, PORT, ...options).succeeds();
  [here, there] = [there, here];
  const before = count;
  count = await writesOn(here.machine.connectProbe());
  expect(count).toBeGreaterThan(before);
  expect((await there.machine.info()).VMState).toBe('teleported');
  return Number(SessionPID);
}

async function expectConsoles(...viewers: Viewer[]) {
  const { probe } = here.machine;
  const picture = await here.machine.draw(`scene ${++scenes}`);
  for (const { screen } of viewers) {
    await screen.shows(picture);
    await screen.focus();
    await probe.forgetEvents();
    screen.keys(...strokes(Code.a, Code.b));
    screen.buttons(1, -1);
    await probe.until(() => expect(probe.keys).toHaveLength(6));
    expect(probe.keys.filter((key) => Math.abs(key) !== Code.leftButton)).toEqual(strokes(Code.a, Code.b));
  }
}

/** One that came over loopback would never be redirected. */
function freeRdpFromAfar() {
  const launch = freeRdp(here.machine.rdpPort, '/sec:nla', `/u:${USER}`, `/p:${SECRET}`);
  launch.parameters[0] = `/v:${here.address}:${here.machine.rdpPort}`;
  return here.network.host(launch);
}

const viewersOf = async ({ machine }: Host) => (await machine.control('vrdeclients')).trim().split('\n').slice(1);

it('redirects FreeRDP with NLA to the same port of the target, so that the source is free', async () => {
  const viewer = await view(freeRdpFromAfar());
  await expectConsoles(viewer);

  for (let moves = 0; moves < 2; moves++) {
    await exits(await move());
    await there.machine.logs({ msg: 'logout', reason: 'sent to the target' });
    await here.machine.logs({ msg: 'login', user: USER, reason: 'teleport' });
    await expectConsoles(viewer);
    expect(await viewersOf(here)).toEqual([expect.stringMatching(/RDP +198\.51\.100\.1 .* full +operator/)]);
  }
  keepPicture('redirected-freerdp', await viewer.screen.picture());
});

it('relays TigerVNC and rdesktop over two moves, lets go of a held key, and ends with the last viewer', async () => {
  const { machine, network } = here;
  const vnc = await view(network.host(tigerVncFor(machine, '-NoJPEG').launch(machine.vncPort, USER, SECRET)));
  const rdp = await view(network.host(rdesktop(machine.rdpPort, '-a', '24', '-u', USER, '-p', SECRET)));
  await expectConsoles(vnc, rdp);
  const first = await move();
  await expectConsoles(vnc, rdp);

  // The guest may see the release before the probe's line is connected again, so it keeps what it reads.
  await here.machine.probe.shell(
    "cat /dev/input/$(grep -A4 'AT Translated' /proc/bus/input/devices | grep -o 'event[0-9]*') >/tmp/keys 2>&1 &",
  );
  vnc.screen.keys(Code.leftShift);
  await here.machine.probe.until(() => expect(here.machine.probe.keys).toContain(Code.leftShift));
  const second = await move();
  // Each event ends in its type, its code and its value.
  const events = await here.machine.probe.shell('od -v -A n -t u2 -w24 /tmp/keys');
  expect(events).toMatch(new RegExp(` ${EventType.key} +${Code.leftShift} +0 +0$`, 'm'));
  vnc.screen.keys(-Code.leftShift);
  await here.machine.probe.send('mode 1024 768');
  await expectConsoles(vnc, rdp);
  keepPicture('relayed-tigervnc', await vnc.screen.picture());

  const viewers = await viewersOf(here);
  expect(viewers.map((line) => line.split(/ +/)[1]).sort()).toEqual(['RDP', 'VNC']);
  for (const line of viewers) expect(line).toMatch(/127\.0\.0\.1 .* full +operator/);
  await here.machine.control('vrdedisconnect', viewers.find((line) => line.includes('RDP'))!.split(' ')[0]);
  await rdp.program.exited;
  await expectConsoles(vnc);
  const logged = here.machine.log.length;
  await vnc.program.stop();
  await here.machine.logs({ msg: 'logout', extension: 'VNC' }, logged);
  await Promise.all([first, second].map(exits));
  expect(await viewersOf(here)).toEqual([]);
});

it('relays FreeRDP where the target would not let it in with NLA', async () => {
  const viewer = await view(freeRdpFromAfar());
  await expectConsoles(viewer);
  await there.machine.command('modifyvm', '--vrdeproperty', 'Security/Method=TLS');
  await move();
  await expectConsoles(viewer);
  expect(there.machine.log.filter(({ reason }) => reason === 'sent to the target')).toEqual([]);
});

it('slows a guest that dirties its memory faster than the link carries it', async () => {
  await here.machine.probe.send('churn 16');
  const shaping = ['dev', 'cable', 'root', 'tbf', 'rate', '500mbit', 'burst', '256k', 'latency', '20ms'];
  await here.network.run('tc', 'qdisc', 'add', ...shaping);
  await there.machine.command('modifyvm', '--vrdeauthtype', 'null'); // For the scripted client below.
  await move('--maxdowntime', '20');
  await there.network.run('tc', 'qdisc', 'del', 'dev', 'cable', 'root');
  expect((await there.machine.logs({ msg: 'teleported' })).throttle).toBeGreaterThan(0);
  expect(await here.machine.probe.send('churn 0'), 'writes that were lost').toBe(0);
});

it("copies the disks, sparsely, and plugs a viewer's USB device in again", async () => {
  const { machine, network } = here;
  await machine.home.headbox('usbfilter', 'add', '0', '--target', machine.name, '--name', 'any', '--remote', 'yes');
  const client = removedAfterTest(await VrdpClient.connect(await network.tunnel(machine.rdpPort)));
  await machine.probe.says(/^device HID 1234:5678/);

  // Each copy gets the format of the disk that it replaces.
  const copies = await createDisks(there.machine.home, FORMATS.toReversed(), 'copy');
  await attachDisks(there.machine, copies);
  const before = count;
  await move('--with-storage');
  assertAllWritten(disks, before);

  const { probe } = here.machine;
  await here.machine.logs({ msg: 'attached a USB device', usbId: '1234:5678' });
  const node = 'grep -A4 1234:5678 /proc/bus/input/devices | grep -o "event[0-9]*"';
  // The probe may have told of the device before its line was connected again.
  const isOpen = await probe.shell(`node=$(${node}) && ls -l /proc/$(pidof probe)/fd | grep $node$`);
  if (!isOpen) await probe.says(/^device HID 1234:5678/);
  await probe.forgetEvents();
  await client.type(USAGE_A);
  await probe.until(() => expect(probe.keys).toEqual(strokes(Code.a)));

  count = await writesOn(probe);
  await here.machine.control('poweroff');
  assertAllWritten(copies, count);
  for (const copy of copies) expect(statSync(copy).size, copy).toBeLessThan((DISK_MB * 2 ** 20) / 4);
});
