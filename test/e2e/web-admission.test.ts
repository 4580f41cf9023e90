/** Who gets the page, and what it says to those who do not. The machines stay in their firmware. */
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { get, type IncomingMessage } from 'node:http';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import type { Browser } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { WebSocket } from 'ws';
import { launchChromium, Tab, webPortOf, WITH_WEB } from '../support/browser.ts';
import { removedAfterTest } from '../support/in-test.ts';
import { addUser, TEXT_SCREEN_WIDTH } from '../support/logins.ts';
import { TestMachine } from '../support/machine.ts';
import { NetworkNamespace } from '../support/namespace.ts';
import { Program } from '../support/program.ts';
import { startProxy } from '../support/proxy.ts';
import { Relay } from '../support/relay.ts';
import { awaitTeleport, freePort, startTeleport } from '../support/teleport.ts';

const MARKUP = '<img src=x onerror=alert(1)>';

let browser: Browser;
let machine: TestMachine;
let port: number;
beforeAll(async () => void (browser = await launchChromium()));
afterAll(() => browser.close());

function withMachine(options: string[], prepare?: () => Promise<unknown>) {
  beforeAll(async () => {
    machine = await TestMachine.create([...WITH_WEB, '--vrdeaddress', '127.0.0.1', ...options]);
    await prepare?.();
    await machine.start();
    port = await webPortOf(machine);
  });
  afterAll(() => machine.remove());
}

async function open(url = `http://127.0.0.1:${port}/`) {
  const tab = removedAfterTest(await Tab.open(browser, url));
  onTestFinished(() => expect(tab.faults).toEqual([]));
  return tab;
}

async function publish(url: string) {
  onTestFinished(async () => void (await machine.control('vrdeproperty', 'Web/URL=')));
  return machine.control('vrdeproperty', `Web/URL=${url}`);
}

describe('with a login', () => {
  withMachine([], () => addUser(machine, MARKUP, 'secret'));

  it('logs in over HTTPS, after saying that a password was wrong, and offers an .rdp file', async () => {
    const tab = await open(`https://127.0.0.1:${port}/`);
    await tab.says('Log in to test');
    await tab.keep('login');
    await tab.logIn(MARKUP, 'wrong');
    await tab.says('The user name or the password is wrong.');
    await tab.page.emulateMedia({ colorScheme: 'dark' });
    await tab.keep('login refused');
    expect(await tab.page.locator('canvas').count()).toBe(0);
    await tab.logIn(MARKUP, 'secret');
    await tab.isIn(TEXT_SCREEN_WIDTH);
    expect(await machine.info()).toMatchObject({ VRDEUserName: MARKUP, VRDEEncryption: 'TLS' });

    const [saved] = await Promise.all([
      tab.page.waitForEvent('download'),
      tab.press('More', 'Open in Remote Desktop (.rdp)'),
    ]);
    expect(saved.suggestedFilename()).toBe('test.rdp');
    expect(readFileSync(await saved.path(), 'utf16le').split('\r\n', 2)).toEqual([
      `\ufefffull address:s:127.0.0.1:${machine.rdpPort}`,
      `username:s:${MARKUP}`,
    ]);

    await tab.press('More', 'Disconnect');
    await machine.logs({ msg: 'logout', reason: 'the client left' });
    await tab.press('Connect');
    await tab.says('Log in to test');
  });

  it('takes a link once, and brings its holder back after a cut and a reload', async () => {
    const relay = removedAfterTest(await Relay.start(port, undefined, '127.0.2.1'));
    const link = (await machine.control('vrdelink', '--expires', '5m')).trim().replace(`:${port}`, `:${relay.port}`);
    const tab = await open(link);
    await tab.isIn();
    expect(tab.page.url()).not.toContain('#');
    for (const interrupt of [() => relay.cut(), () => tab.page.reload()]) {
      const start = machine.log.length;
      await interrupt();
      await machine.logs({ msg: 'login', reason: 'reconnect cookie' }, start);
      await tab.isIn();
    }
    await (await open(link)).says('This link has been used already');
  });

  it('refuses a link that is too old, and a lifetime that makes no sense', async () => {
    const link = (await machine.control('vrdelink', '--expires', '1s')).trim();
    const expiry = once(AbortSignal.timeout(1000), 'abort');
    expect((await machine.attempt('controlvm', 'vrdelink', '--expires', '8d')).stderr).toMatch(/from 1s to 7d/);
    await expiry;
    await (await open(link)).says('or is too old');
  });

  it('lets a stock noVNC in with a name and a password', async () => {
    const relay = removedAfterTest(await Relay.start(port, undefined, '127.0.2.2'));
    const { page } = await open(`http://127.0.0.1:${relay.port}/`);
    const outcomeOf = (password: string) =>
      page.evaluate(`import('./novnc/core/rfb.js').then(({ default: RFB }) => new Promise((resolve) => {
        const credentials = ${JSON.stringify({ username: MARKUP, password })};
        const rfb = new RFB(document.body, 'ws://' + location.host + '/websockify', { credentials });
        rfb.addEventListener('connect', () => resolve('in'));
        rfb.addEventListener('securityfailure', ({ detail }) => resolve(detail.reason));
      }))`);
    expect([await outcomeOf('wrong'), await outcomeOf('secret')]).toEqual(['the login failed', 'in']);
  });
});

describe('without a login', () => {
  withMachine(['--vrdemulticon', 'off']);

  async function ask(path: string, headers = {}) {
    const [response] = (await once(get({ host: '127.0.0.1', port, path, headers }), 'response')) as [IncomingMessage];
    return { status: response.statusCode, headers: response.headers, body: await text(response) };
  }

  /** Gives the first message, or else why there was none. */
  function greeting(headers: Record<string, string>, protocol: string[] = []) {
    const socket = new WebSocket(`ws://127.0.0.1:${port}/websockify`, protocol, { headers });
    onTestFinished(() => socket.terminate());
    return once(socket, 'message').then(([bytes]) => String(bytes), String);
  }

  it('keeps other origins and unknown names out', async () => {
    expect(await greeting({})).toBe('RFB 003.008\n');
    expect(await greeting({ Origin: `http://127.0.0.1:${port}` }, ['binary'])).toBe('RFB 003.008\n');
    for (const Origin of ['http://other.test', 'null', `http://127.0.0.1:${port + 1}`, `https://127.0.0.1:${port}`])
      expect(await greeting({ Origin })).toMatch(/403/);
    expect(await greeting({ Host: `other.test:${port}`, Origin: `http://other.test:${port}` })).toMatch(/421/);
    await (await open(`http://other.test:${port}/`)).says(/not known by the name other\.test.*Web\/URL/);
  });

  it("is closed to another site's page in the browser", async () => {
    const site = removedAfterTest(await startProxy('/elsewhere/', port));
    const { page } = removedAfterTest(await Tab.open(browser, `http://127.0.0.1:${site.port}/`));
    const start = machine.log.length;
    const framing = page.waitForEvent('console', (line) => line.text().includes('frame-ancestors'));
    await page.evaluate(`new WebSocket('ws://127.0.0.1:${port}/websockify', 'headbox');
      document.body.appendChild(document.createElement('iframe')).src = 'http://127.0.0.1:${port}/'`);
    await machine.logs({ msg: 'closed before login', reason: /another site/ }, start);
    await framing;
  });

  it('serves its own files and no others, under a strict policy', async () => {
    const { status, headers } = await ask('/');
    expect(status).toBe(200);
    expect(headers['content-security-policy']).toMatch(/^default-src 'none'; script-src 'self';/);
    expect(headers['content-security-policy']).not.toContain('unsafe');
    expect((await ask('/', { 'If-None-Match': headers.etag })).status).toBe(304);
    for (const path of ['/../package.json', '/novnc/package.json', '/%2e%2e/bin/headbox.js', '/../bin/headbox.js'])
      expect((await ask(path)).status).toBe(404);
  });

  it.each([
    ['not JSON', '{'],
    ['a monitor below zero', '{"kind":"login","monitor":-1}'],
    ['too long', ' '.repeat(300_000)],
  ])('closes a WebSocket for a message that is %s', async (_, message) => {
    const start = machine.log.length;
    const socket = new WebSocket(`ws://127.0.0.1:${port}/websockify`, 'headbox');
    await once(socket, 'open');
    socket.send(message);
    await once(socket, 'close');
    await machine.logs({ msg: 'closed before login', reason: /makes no sense|payload/ }, start);
  });

  it.each([
    ['a damaged frame right behind the upgrade', (upgrade: string) => `${upgrade}\xff\xff\xff\xff`],
    ['an upgrade with no key', (upgrade: string) => upgrade.replace(/Sec-WebSocket-Key.*\r\n/, '')],
    ['a damaged TLS record', () => '\x16\x03\x01\x00\x04\xff\xff\xff\xff'],
    ['another protocol', () => 'RFB 003.008\n'],
  ])('closes a connection for %s, and serves the next', async (_, damage) => {
    const headers = ['Host: localhost', 'Connection: Upgrade', 'Upgrade: websocket', 'Sec-WebSocket-Version: 13'];
    const upgrade = ['GET /websockify HTTP/1.1', ...headers, `Sec-WebSocket-Key: ${'A'.repeat(22)}==`, '\r\n'];
    const socket = connect(port, '127.0.0.1').on('error', () => {});
    socket.resume().write(damage(upgrade.join('\r\n')), 'latin1');
    await new Promise((resolve) => socket.on('close', resolve));
    expect((await ask('/')).status).toBe(200);
  });

  it('works behind a proxy under a sub-path, once its URL is named', async () => {
    const proxy = removedAfterTest(await startProxy('/vms/lab/', port));
    const url = `http://proxy.test:${proxy.port}/vms/lab/`;
    const tab = await open(url);
    await tab.says(/Web\/URL/);
    expect(await publish(url)).toContain(`anyone who can open ${url} controls the guest`);
    await tab.isIn(TEXT_SCREEN_WIDTH);
    expect(await machine.control('vrdelink')).toContain(`${url}#link=`);
    expect((await ask('/vms/lab/main.js')).status).toBe(200);
    expect((await machine.attempt('controlvm', 'vrdeproperty', 'Web/URL=lab')).stderr).toMatch(/expected a URL/);
  });

  it('says why it is refused or dropped, and comes back when the machine does', async () => {
    const first = await open();
    await first.isIn();
    const second = await open();
    await second.says('Another viewer is connected, and the machine allows only one.');
    await second.keep('busy');
    await machine.control('vrdedisconnect', /^\d+/m.exec(await machine.control('vrdeclients'))![0]);
    await first.says('An administrator disconnected this viewer.');
    await second.press('Connect');
    await second.isIn();

    await machine.control('poweroff');
    await second.says('The machine was powered off.');
    await machine.command('modifyvm', '--vrdeproperty', `Web/Ports=${port}`, '--name', MARKUP);
    await machine.home.headbox('startvm', MARKUP);
    await second.isIn();
    expect(await second.page.locator('h1').textContent()).toBe(MARKUP);
    await first.says('An administrator disconnected this viewer.');
  });
});

it('stays through a teleport, and logs in at the target by itself when the relay ends', async () => {
  const options = [...WITH_WEB, '--vrdeaddress', '127.0.0.1', '--memory', '32'];
  const [source, target] = (await Promise.all([0, 1].map(() => TestMachine.create(options)))).map(removedAfterTest);
  const teleporterPort = await freePort();
  await Promise.all([addUser(source, 'ann', 'here'), addUser(target, 'ann', 'there')]);
  await source.start();
  await awaitTeleport(target, '127.0.0.1', teleporterPort);
  const relay = removedAfterTest(await Relay.start(await webPortOf(source)));
  const tab = await open(`http://127.0.0.1:${relay.port}/`);
  await tab.logIn('ann', 'here');
  await tab.isIn();

  await startTeleport(source, '127.0.0.1', teleporterPort).succeeds();
  await tab.says('The machine has moved to another host.');
  await source.command('unregistervm', '--delete');
  await target.control('pause');
  await tab.shows(await target.screenshot());
  await tab.says('Teleported');
  await tab.keep('teleported');
  relay.cut();
  await tab.says('Paused');
  expect(tab.page.url()).toBe(`http://127.0.0.1:${await webPortOf(target)}/`);
  expect(await target.info()).toMatchObject({ VRDEUserName: 'ann', VRDEActiveClients: '1' });
});

it('sends plain HTTP from another address to HTTPS', async () => {
  const namespace = removedAfterTest(await NetworkNamespace.create());
  const lone = removedAfterTest(await TestMachine.create([...WITH_WEB, '--vrdeaddress', NetworkNamespace.ADDRESS]));
  lone.home.prefix = namespace.prefix;
  const [url] = /https:\S+/.exec(await lone.start())!;
  const script = `http.get(process.argv[1], (answer) => console.log(answer.resume().statusCode, answer.headers.location))`;
  const [command, ...words] = [...namespace.prefix, process.execPath, '-e', script, url.replace('https', 'http')];
  expect(await new Program(command, words).succeeds()).toBe(`307 ${url}\n`);
});
