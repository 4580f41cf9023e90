import { once } from 'node:events';
import { get } from 'node:http';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { removedAfterTest } from '../support/in-test.ts';
import { TestMachine } from '../support/machine.ts';
import { Rfb2Viewer } from '../support/rfb2.ts';
import { awaitTeleport, freePort, startTeleport } from '../support/teleport.ts';

const OPTIONS = ['--vrdemulticon', 'off', '--memory', '32'];

let machine: TestMachine;
beforeAll(async () => {
  machine = await TestMachine.create(OPTIONS);
  await machine.home.headbox('createvm', '--name', 'stopped', '--register');
  await machine.start();
});
afterAll(() => machine.remove());

/** By name and labels, without those that name the machine. */
function samplesIn(text: string) {
  const samples = text
    .trimEnd()
    .split('\n')
    .filter((line) => !/^# (HELP|TYPE) /.test(line));
  const parts = samples.map((line) => /^headbox_(\w+)\{vm="test",uuid="[\w-]+"(.*)\} (\S+)$/.exec(line)!);
  return Object.fromEntries(parts.map(([, name, labels, value]) => [name + labels, Number(value)]));
}

const metricsOf = async ({ home }: TestMachine) => samplesIn(await home.headbox('metrics'));

it('counts viewers, their frames and bytes, and refusals', async () => {
  expect(await metricsOf(machine)).toMatchObject({ runner_up: 1, 'state,state="running"': 1, frames_total: 0 });
  const viewer = await Rfb2Viewer.connect(machine.vncPort);
  await viewer.changes.until(() => expect(viewer.picture.pixels.some((pixel) => pixel & 0xffffff)).toBe(true));
  await expect(Rfb2Viewer.connect(machine.vncPort)).rejects.toBeDefined();
  const samples = await metricsOf(machine);
  expect(samples).toMatchObject({ 'viewers,protocol="VNC"': 1, 'viewers,protocol="RDP"': 0 });
  expect(samples).toMatchObject({ logins_total: 1, refused_logins_total: 1, recording: 0 });
  expect(samples.sent_bytes_total).toBeGreaterThan(viewer.picture.pixels.length);
  for (const name of ['received_bytes_total', 'frames_total', 'encoding_seconds_total'])
    expect(samples[name], name).toBeGreaterThan(0);
  expect(samples).not.toHaveProperty('last_teleport_downtime_seconds');
});

it('serves them on loopback, even while a runner hangs', async () => {
  const port = await freePort();
  const server = machine.home.spawn('headbox', ['metrics', '--listen', String(port)]);
  onTestFinished(async () => void (await server.stop()));
  const [url] = await server.prints(/http:\/\/127\.0\.0\.1:\d+\/metrics/);
  const response = await fetch(url);
  expect(response.headers.get('content-type')).toMatch(/^text\/plain; version=0\.0\.4/);
  expect(samplesIn(await response.text()).runner_up).toBe(1);
  const [misdirected] = await once(get(url, { headers: { Host: 'other.test' } }), 'response');
  expect(misdirected.resume().statusCode).toBe(421);
  expect((await machine.home.attempt('metrics', '--listen', String(port))).stderr).toMatch(/is in use; check --listen/);

  const runner = Number((await machine.info()).SessionPID);
  process.kill(runner, 'SIGSTOP');
  const text = await fetch(url)
    .then((late) => late.text())
    .finally(() => process.kill(runner, 'SIGCONT'));
  expect(samplesIn(text)).toEqual({ runner_up: 0 });
  expect(await server.stop('SIGTERM')).toBe(0);
});

it("refuses VirtualBox's subcommands with a reason", async () => {
  const { code, stderr } = await machine.home.attempt('metrics', 'setup', '--period', '1');
  expect([code, stderr]).toEqual([1, expect.stringMatching(/VirtualBox's own collector/)]);
});

it("gives a teleport's downtime, and keeps a name's quotes within its label", async () => {
  const [target, port] = [removedAfterTest(await TestMachine.create(OPTIONS)), await freePort()];
  await awaitTeleport(target, '127.0.0.1', port);
  await startTeleport(machine, '127.0.0.1', port).succeeds();
  expect((await metricsOf(target)).last_teleport_downtime_seconds).toBeGreaterThan(0);
  await target.control('poweroff');
  await target.command('modifyvm', '--name', 'a"} 1');
  await target.home.headbox('startvm', 'a"} 1');
  expect(await target.home.headbox('metrics')).toContain('headbox_runner_up{vm="a\\"} 1",');
});
