import { once } from 'node:events';
import { connect } from 'node:net';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { createImage } from '../../src/codec/image.ts';
import { EXAMPLE } from '../rdp/examples.ts';
import { removedAfterTest, view } from '../support/in-test.ts';
import { addUser, CLIENTS, LOGIN_SCREEN_WIDTH, tigerVncFor, tryLogin } from '../support/logins.ts';
import { TestMachine } from '../support/machine.ts';
import { keepPicture } from '../support/pictures.ts';
import { Code, strokes } from '../support/probe.ts';
import { asRfbVersion, Relay } from '../support/relay.ts';
import { Rfb2Viewer } from '../support/rfb2.ts';
import { freeRdp, rdesktop, tigerVnc } from '../support/viewers.ts';

const LOOPBACK = ['--vrdeaddress', '127.0.0.1'];
const overTls = CLIENTS['FreeRDP with TLS'];
const withFreeRdp = (...options: string[]) => ({
  protocol: 'rdpPort' as const,
  launch: (port, user, password) => freeRdp(port, `/u:${user}`, `/p:${password}`, ...options),
});

async function machineWithAlice(...options: string[]) {
  const machine = removedAfterTest(await TestMachine.create([...LOOPBACK, ...options]));
  await addUser(machine, 'alice', 'secret');
  await machine.start();
  return machine;
}

describe('with a real guest', () => {
  let machine: TestMachine;
  let picture;
  beforeAll(async () => {
    machine = await TestMachine.boot(LOOPBACK);
    picture = await machine.draw('mode 1024 768', 'scene 1');
    await addUser(machine, 'alice', 'secret');
  });
  afterAll(() => machine.remove());

  const shifted = (...keys: number[]) => [Code.leftShift, ...strokes(...keys), -Code.leftShift];
  const altGr = (...keys: number[]) => [Code.rightAlt, ...strokes(...keys), -Code.rightAlt];
  const [e, leftBracket, apostrophe, grave, backslash, three, zero] = [18, 26, 40, 41, 43, 4, 11];

  it.each([
    ['US', 0x409, 'y@#Q', [...strokes(Code.y), ...shifted(Code.two, three, Code.q)]],
    ['UK', 0x809, '"£@#', [...shifted(Code.two, three, apostrophe), ...strokes(backslash)]],
    [
      'German',
      0x407,
      'zä@ê^',
      [...strokes(Code.y, apostrophe), ...altGr(Code.q), ...strokes(grave, e, grave, Code.space)],
    ],
    [
      'French',
      0x40c,
      'aé2@ê',
      [...strokes(Code.q, Code.two), ...shifted(Code.two), ...altGr(zero), ...strokes(leftBracket, e)],
    ],
  ])('takes a password on the login screen from a %s keyboard', async (name, layout, password, keys) => {
    await addUser(machine, name, password);
    await machine.probe.forgetEvents();
    const keyboard = `/kbd${freeRdp(0).command.endsWith('3') ? ':layout' : ''}:0x${layout.toString(16)}`;
    const login = await tryLogin(machine, withFreeRdp('/sec:tls', keyboard), name, '');
    await login.seesLoginScreen();
    await login.screen.focus();
    login.screen.keys(...keys, ...strokes(Code.enter));
    await login.screen.shows(picture);

    login.screen.keys(...strokes(Code.b));
    await machine.probe.until(() => expect(machine.probe.keys).toEqual(strokes(Code.b)));
  });

  it('can be worked by keyboard alone, and says when the password was wrong', async () => {
    await addUser(machine, 'ab', 'ba');
    const { screen, logs } = await tryLogin(
      machine,
      { protocol: 'rdpPort', launch: (port) => rdesktop(port, '-a', '24', '-u', '') },
      '',
      '',
    );
    await screen.changes.until(async () => expect((await screen.window()).width).toBe(LOGIN_SCREEN_WIDTH));
    await screen.focus();
    screen.keys(...strokes(Code.b, Code.left, Code.a, Code.tab, Code.a, Code.enter));
    await logs({ msg: 'refused', user: 'ab' });
    const errorColour = 0xff8a80;
    await screen.changes.until(async () =>
      expect((await screen.picture()).pixels.some((pixel) => (pixel & 0xffffff) === errorColour)).toBe(true),
    );
    keepPicture('login-screen', await screen.picture());
    screen.keys(...strokes(Code.b, Code.a, Code.enter));
    await screen.shows(picture);
  });

  it('passes nothing from a user who may only view', async () => {
    await addUser(machine, 'guest', 'secret', '--view-only');
    const [watcher, worker] = [
      await tryLogin(machine, overTls, 'guest', 'secret'),
      await tryLogin(machine, overTls, 'alice', 'secret'),
    ];
    await machine.probe.forgetEvents();
    for (const [{ screen }, key] of [
      [watcher, Code.a],
      [worker, Code.b],
    ] as const) {
      await screen.shows(picture);
      await screen.focus();
      screen.keys(...strokes(key));
    }
    await machine.probe.until(() => expect(machine.probe.keys).toEqual(strokes(Code.b)));
  });

  it('takes the display and the input away and gives them back, while a viewer is connected', async () => {
    const { screen } = await tryLogin(machine, tigerVncFor(machine, '-NoJPEG'), 'alice', 'secret');
    await screen.shows(picture);
    await screen.focus();
    await machine.probe.forgetEvents();
    screen.keys(Code.leftShift);
    await machine.probe.until(() => expect(machine.probe.keys).toEqual([Code.leftShift]));
    await machine.control('vrdeproperty', 'Client/DisableInput=1');
    screen.keys(-Code.leftShift, ...strokes(Code.a));
    await machine.control('vrdeproperty', 'Client/DisableDisplay=1');
    await screen.shows(createImage(picture.width, picture.height));

    await machine.control('vrdeproperty', 'Client/DisableInput=');
    await machine.control('vrdeproperty', 'Client/DisableDisplay=');
    await screen.shows(picture);
    screen.keys(...strokes(Code.b));
    await machine.probe.until(() => expect(machine.probe.keys).toEqual(strokes(Code.leftShift, Code.b)));
  });

  it('keeps RC4 in step through its changes of key', async () => {
    const { screen } = await tryLogin(machine, withFreeRdp('/sec:rdp', '/bpp:24'), 'alice', 'secret');
    await screen.shows(picture);
    await screen.focus();
    // A key lasts 4096 PDUs. Each picture takes 192, and each move of the pointer 1.
    for (let seed = 23; 0 < seed; seed--) await screen.shows(await machine.draw(`scene ${seed}`));
    for (let move = 0; move < 5000; move++) await screen.movePointer(100 + (move % 500), 100);
    screen.keys(...strokes(Code.b));
    await machine.probe.until(() => expect(machine.probe.keys.at(-1)).toBe(-Code.b));
    const bytesOfMove = 17;
    expect(Number((await machine.info()).VRDEBytesReceived)).toBeGreaterThan(4096 * bytesOfMove);
    await machine.logs({ level: 40, msg: /RC4/ });
  });

  it('serves a viewer and lets a user in while 500 connections idle', async () => {
    const login = () => view(freeRdp(machine.rdpPort, '/u:alice', '/p:secret'));
    const viewer = await login();
    await viewer.screen.shows(picture);
    const openings = [Buffer.alloc(0), EXAMPLE.connectionRequest.subarray(0, 9), EXAMPLE.connectionRequest];
    for (let index = 0; index < 500; index++) {
      const socket = connect(index % 4 ? machine.rdpPort : machine.vncPort, '127.0.0.1').on('error', () => {});
      onTestFinished(() => void socket.destroy());
      await once(socket, 'connect');
      socket.write(index % 4 ? openings[index % 3] : 'RFB 003.008\n');
    }
    const newcomer = await login();
    const next = await machine.draw('scene 99');
    for (const { screen } of [viewer, newcomer]) await screen.shows(next);
  });
});

describe('who may be connected', () => {
  it('refuses a second viewer, on either protocol, and says why', async () => {
    const machine = await machineWithAlice('--vrdemulticon', 'off');
    await (await tryLogin(machine, overTls, 'alice', 'secret')).getsIn();
    const rdp = await tryLogin(machine, overTls, 'alice', 'secret');
    await rdp.isRefused(/another viewer is connected/);
    expect(rdp.program.output).toMatch(/ERRINFO_SERVER_DENIED_CONNECTION/);
    const vnc = await tryLogin(machine, tigerVncFor(machine), 'alice', 'secret');
    await vnc.isRefused();
    expect(vnc.program.output).toMatch(/another\s+viewer\s+is\s+connected/);
  });

  it('lets a new viewer displace the old, but never with a failed login', async () => {
    const machine = await machineWithAlice('--vrdemulticon', 'off', '--vrdereusecon', 'on');
    const first = await tryLogin(machine, overTls, 'alice', 'secret');
    await first.getsIn();
    await (await tryLogin(machine, tigerVncFor(machine), 'alice', 'wrong')).isRefused();
    await (await tryLogin(machine, overTls, 'alice', '')).seesLoginScreen();
    expect((await machine.info()).VRDEClients).toBe('1');
    await (await tryLogin(machine, tigerVncFor(machine), 'alice', 'secret')).getsIn();
    await first.program.prints(/ERRINFO_DISCONNECTED_BY_OTHER_?CONNECTION/);
    expect((await machine.info()).VRDEActiveClients).toBe('1');
  });

  it('lists viewers and drops one, who cannot come back by itself', async () => {
    const machine = await machineWithAlice();
    const viewer = await tryLogin(machine, withFreeRdp('+auto-reconnect'), 'alice', 'secret');
    const { id, address } = await viewer.getsIn();
    expect(await machine.control('vrdeclients')).toMatch(
      new RegExp(`^${id} +RDP +${address} +\\S+Z +full +alice$`, 'm'),
    );
    expect((await machine.info()).VRDEEncryption).toBe('NLA');
    expect((await machine.attempt('controlvm', 'vrdedisconnect', '999')).stderr).toMatch(/No viewer has the ID 999/);
    await machine.control('vrdedisconnect', String(id));
    await viewer.program.exited;
    expect(viewer.program.output).toMatch(/ERRINFO_RPC_INITIATED_DISCONNECT/);
  });

  it('follows changes to the users with no restart, and keeps a name from forging a line', async () => {
    const machine = await machineWithAlice();
    await addUser(machine, 'alice', 'changed');
    await (await tryLogin(machine, overTls, 'alice', 'secret')).isRefused(/wrong password/);
    await (await tryLogin(machine, overTls, 'alice', 'changed')).getsIn();
    await machine.command('vrdeuser', 'remove', 'alice');
    await (await tryLogin(machine, overTls, 'alice', 'changed')).isRefused(/unknown user/);

    const forgery = 'x"}\n{"msg":"login","user":"root';
    await (await tryLogin(machine, overTls, forgery, 'x')).logs({ msg: 'refused', user: forgery });
    expect(machine.log.filter(({ msg }) => msg === 'login')).toHaveLength(1);
  });
});

it.each(['tls', 'rdp'])('brings a dropped link back by its cookie, under %s security', async (security) => {
  const machine = await machineWithAlice('--vrdemulticon', 'off');
  await addUser(machine, 'a', 'b');
  // The password is typed on the login screen, so the client has none to send again.
  const viewer = await tryLogin(machine, withFreeRdp(`/sec:${security}`, '+auto-reconnect'), 'a', '');
  await viewer.seesLoginScreen();
  await viewer.screen.focus();
  viewer.screen.keys(...strokes(Code.b, Code.enter));
  await viewer.getsIn();
  viewer.relay.cut();
  await viewer.logs({ msg: 'login', user: 'a', reason: 'reconnect cookie' });
});

describe('Security/Method', () => {
  it.each([
    ['nla', { nla: true, tls: false, rdp: false }],
    ['Tls', { nla: false, tls: true, rdp: false }],
    ['RDP', { nla: false, tls: false, rdp: true }],
  ])('%s allows that alone', async (method, outcomes) => {
    const machine = await machineWithAlice('--vrdeproperty', `Security/Method=${method}`);
    for (const [security, getsIn] of Object.entries(outcomes)) {
      const viewer = await tryLogin(machine, withFreeRdp(`/sec:${security}`), 'alice', 'secret');
      await (getsIn ? viewer.getsIn() : viewer.program.exited);
      expect(viewer.logins()).toHaveLength(Number(getsIn));
    }
    const viewer = await tryLogin(machine, CLIENTS.rdesktop, 'alice', 'secret');
    await (method === 'nla' ? viewer.program.exited : viewer.getsIn());
  });

  it('refuses to start with NLA and no NT hashes', async () => {
    const machine = removedAfterTest(await TestMachine.create(['--vrdeproperty', 'Security/Method=NLA']));
    expect((await machine.attempt('startvm')).stderr).toMatch(/NLA needs users from 'headbox vrdeuser'/);
  });
});

describe('VNC', () => {
  const ofVersion = async (machine: TestMachine, minor: 3 | 7, password = '') => {
    const relay = removedAfterTest(await Relay.start(machine.vncPort, asRfbVersion(minor)));
    return view({ ...tigerVnc(relay.port, '-SecurityTypes=None,VncAuth'), env: { VNC_PASSWORD: password } });
  };
  const seesTextScreen = ({ screen }) =>
    screen.changes.until(async () => expect((await screen.window()).width).toBe(720));

  it('has VNCPassword with and without TLS, of which eight characters count', async () => {
    const machine = removedAfterTest(
      await TestMachine.create([...LOOPBACK, '--vrdeproperty', 'VNCPassword=12345678 and more']),
    );
    expect(await machine.start()).toMatch(/Warning: only the first 8 characters of VNCPassword count/);
    expect(await machine.command('showvminfo')).not.toContain('12345678');
    for (const type of ['X509Vnc', 'VncAuth']) {
      const client = tigerVncFor(machine, `-SecurityTypes=${type}`);
      await (await tryLogin(machine, client, '', '1234567')).isRefused(/wrong password/);
      await (await tryLogin(machine, client, '', '')).isRefused();
      await (await tryLogin(machine, client, '', '12345678')).getsIn();
    }
    await Rfb2Viewer.connect(machine.vncPort, { password: '12345678' });
    for (const minor of [3, 7] as const) {
      await (await ofVersion(machine, minor, 'wrong')).program.prints(/Authentication\s+fail/);
      await seesTextScreen(await ofVersion(machine, minor, '12345678'));
    }
  });

  it('speaks 3.3 and 3.7 and X509None with no password, and tells each version when the seat is taken', async () => {
    const machine = removedAfterTest(await TestMachine.create(['--vrdemulticon', 'off']));
    await machine.start();
    for (const minor of [3, 7] as const) {
      const start = machine.log.length;
      const viewer = await ofVersion(machine, minor);
      await seesTextScreen(viewer);
      expect(viewer.program.output).toContain(`Using RFB protocol version 3.${minor}`);
      await (await ofVersion(machine, minor)).program.prints(/another\s+viewer\s+is\s+connected/);
      await viewer.program.stop();
      await machine.logs({ msg: 'logout' }, start);
    }
    await (await tryLogin(machine, tigerVncFor(machine, '-SecurityTypes=X509None'), '', '')).getsIn();
    expect((await machine.info()).VRDEEncryption).toBe('TLS');
  });

  it('tells a 3.3 client that it cannot log in as a user', async () => {
    await (await ofVersion(await machineWithAlice(), 3)).program.prints(/use\s+a\s+viewer\s+with\s+VeNCrypt/);
  });
});
