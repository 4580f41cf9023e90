/** Refusals and faults, with two machines that stay in their firmware and share a VDI disk. */
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { afterAll, afterEach, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { askRunner } from '../../src/headless/control.ts';
import { readMachine } from '../../src/machine/registry.ts';
import { type Door, Doors, FRONT_DOOR, knock, splice } from '../../src/teleport/doors.ts';
import { Peer } from '../../src/teleport/peer.ts';
import { MAX_BYTES, TARGET } from '../../src/teleport/protocol.ts';
import { SocketStream } from '../../src/wire/socket-stream.ts';
import { attachDisks, createDisks, holdersOf } from '../support/disks.ts';
import { removedAfterTest } from '../support/in-test.ts';
import { TestMachine } from '../support/machine.ts';
import { awaitTeleport, freePort, kill, Link, PASSWORD, startTeleport } from '../support/teleport.ts';

const HOST = '127.0.0.1';
const [CALLS, MEMORY] = [0, 1];
/** More than a handshake, and less than the firmware. */
const SOME_MEMORY = 100_000;
const ADVICE = /Look at the other host.*'controlvm poweroff'.*'controlvm resume'/;

let source: TestMachine;
let target: TestMachine;
let disk: string;
let port: number;

beforeAll(async () => {
  const options = ['--memory', '32', '--vrde', 'off'];
  [source, target] = await Promise.all([TestMachine.create(options), TestMachine.create(options)]);
  [disk] = await createDisks(source.home, ['vdi']);
  for (const machine of [source, target]) {
    await machine.command('storagectl', '--name', 'SATA', '--add', 'sata');
    await attachDisks(machine, [disk]);
  }
  port = await freePort();
  await Promise.all([source.start(), awaitTeleport(target, HOST, port)]);
});
afterAll(() => Promise.all([source.remove(), target.remove()]));

/** Each test starts with a guest on the source, and a target that waits. */
afterEach(async () => {
  const [here, there] = await Promise.all([source.info(), target.info()]);
  if (here.VMState !== 'running' && there.VMState === 'running') [source, target] = [target, source];
  else if (there.VMState === 'teleportingin' && here.VMState === 'running') return;
  await target.attempt('controlvm', 'poweroff');
  await awaitTeleport(target, HOST, port);
});

async function expectRunsOnlyOn(machine: TestMachine, otherState: string) {
  const [own, other] = await Promise.all([machine.info(), (machine === source ? target : source).info()]);
  expect([own.VMState, other.VMState, holdersOf(disk)]).toEqual(['running', otherState, [`qemu:${own.QemuPID}`]]);
  expect(own).not.toHaveProperty('VMStateNotice');
  return own;
}

async function refusal(...options: string[]) {
  const { code, stderr } = await startTeleport(source, HOST, port, ...options).result();
  expect([code, stderr]).toEqual([1, expect.stringContaining('the guest stays here')]);
  return stderr;
}

describe('a target that waits', () => {
  it('turns away wrong passwords and strays, then takes the guest with its identity, and shows nothing on the wire', async () => {
    const [own, theirs] = [await target.info(), await source.info()];
    expect(own).toMatchObject({ VMState: 'teleportingin', teleporterenabled: 'on' });
    expect(await refusal('--password', 'guess')).toMatch(/password is wrong/);
    expect(await refusal('--port', String(await freePort()))).toMatch(/Cannot reach a teleporter.*--teleporter on/);
    const talker = connect(port, HOST).on('error', () => {});
    await once(talker.end('GET / HTTP/1.1\r\n\r\n').resume(), 'close');
    const idler = connect(port, HOST).on('error', () => {});
    const unknown: Door = { name: 'another', key: FRONT_DOOR.key };
    await expect(knock(HOST, port, unknown)).rejects.toThrow();
    const stranger = new Peer(new SocketStream(await knock(HOST, port, FRONT_DOOR)), TARGET);
    void stranger.serve({}, {}, MAX_BYTES);
    await expect(stranger.call('commit', { isRunning: true, held: [], usb: [] })).rejects.toThrow(/stopped waiting/);
    await expectRunsOnlyOn(source, 'teleportingin');

    const link = removedAfterTest(await Link.to(port));
    const teleport = startTeleport(source, HOST, link.relay.port);
    expect(await teleport.succeeds()).toMatch(/^Teleported in [\d.]+ s, with a downtime of \d+ ms/);
    expect(teleport.stderr).toMatch(/^0%\.\.\.10%.*100%\n$/);
    idler.destroy();
    stranger.close();
    const { hardwareuuid, macaddress1 } = theirs;
    expect(own.hardwareuuid).not.toBe(hardwareuuid);
    const arrived = await expectRunsOnlyOn(target, 'teleported');
    expect(arrived).toMatchObject({ hardwareuuid, UUID: own.UUID, teleporterenabled: 'off' });
    const stored = (machine: TestMachine) => readFileSync(machine.home.file('machines/test/machine.json'), 'utf8');
    expect(JSON.parse(stored(target)).nics).toEqual(JSON.parse(stored(source)).nics);
    expect(arrived.macaddress1).toBe(macaddress1);

    vi.stubEnv('HEADBOX_HOME', target.home.path);
    const { lastDowntimeMs } = await askRunner(readMachine(target.home.file('machines/test/machine.json')), 'status');
    expect(teleport.stdout).toContain(`downtime of ${lastDowntimeMs} ms`);

    expect(link.recording.length).toBeGreaterThan(SOME_MEMORY);
    for (const secret of [PASSWORD, 'SeaBIOS', 'pc.ram', '--memory', hardwareuuid])
      expect(link.recording.includes(secret), secret).toBe(false);
    expect(stored(target) + JSON.stringify([source.log, target.log])).not.toContain('sesame');
  });

  it('is not mistaken for one that lacks the password, even if that passes every message on', async () => {
    const impostor = async (enter: ConstructorParameters<typeof Doors>[0]) => {
      const doors = new Doors(enter);
      const server = createServer((socket) => doors.accept(socket));
      onTestFinished(() => void server.close());
      await once(server.listen(0, HOST), 'listening');
      return refusal('--port', String(server.address().port));
    };
    const answers = { salt: () => '0'.repeat(32), prove: () => Buffer.alloc(32) };
    expect(
      await impostor((socket) => new Peer(new SocketStream(socket), {}).serve(TARGET, answers, MAX_BYTES)),
    ).toMatch(/does not know the password/);
    expect(await impostor(async (socket) => splice(socket, await knock(HOST, port, FRONT_DOOR)))).toMatch(
      /password is wrong/,
    );
  });

  it('names each setting that differs, and a disk that is not shared', async () => {
    const restartWith = async (change: () => Promise<unknown>) => {
      await target.control('poweroff');
      await change();
      await target.start();
    };
    expect(await refusal('--with-storage')).toMatch(/is the source's own file; leave out --with-storage/);
    await restartWith(() => target.command('modifyvm', '--memory', '48', '--cpus', '2'));
    const differences = await refusal();
    expect(differences).toContain('--memory: 32 on the source, 48 on the target');
    expect(differences).toContain('--cpus: 1 on the source, 2 on the target');
    await restartWith(async () => {
      await target.command('modifyvm', '--memory', '32', '--cpus', '1');
      await attachDisks(target, await createDisks(target.home, ['qcow2']));
    });
    expect(await refusal()).toMatch(
      /is not the source's file; attach that from shared storage, or give --with-storage/,
    );

    const before = readFileSync(target.home.file('disk.qcow2'));
    const link = removedAfterTest(await Link.to(port));
    link.onConnection = ({ up }, index) => index === MEMORY + 1 && up.hold(SOME_MEMORY);
    const teleport = startTeleport(source, HOST, link.relay.port, '--with-storage');
    await link.carries(MEMORY + 1, SOME_MEMORY);
    const logged = target.log.length;
    link.relay.cut();
    expect(await teleport.exited).toBe(1);
    await target.logs({ msg: 'waiting for a teleport again' }, logged);
    await expectRunsOnlyOn(source, 'teleportingin');
    expect(readFileSync(target.home.file('disk.qcow2')).equals(before)).toBe(true);
    expect(existsSync(target.home.file('disk.qcow2.arriving'))).toBe(false);
    expect([source, target].flatMap(({ home }) => readdirSync(home.path)).join()).not.toContain('.teleport-');

    await restartWith(() => target.command('snapshot', 'take', 'kept'));
    expect(await refusal('--with-storage')).toMatch(/\}\.qcow2' cannot be replaced by a copy/);
    await restartWith(async () => {
      await target.command('snapshot', 'delete', 'kept');
      await attachDisks(target, [disk]);
    });
  });

  it('takes a paused guest as it is', async () => {
    await source.control('pause');
    expect(await startTeleport(source, HOST, port).succeeds()).toContain('downtime of 0 ms');
    const info = await target.info();
    expect([info.VMState, info.VMStateNotice]).toEqual(['paused', undefined]);
    await target.control('resume');
    await expectRunsOnlyOn(target, 'teleported');
  });
});

/** Each starts a teleport, and returns when that is held at one point. */
const PHASES = {
  async 'before the memory'(link: Link, start: () => void) {
    link.onConnection = ({ down }, index) => index === MEMORY && down.hold();
    start();
    await link.carries(MEMORY, 1);
  },
  async 'within the memory'(link: Link, start: () => void) {
    link.onConnection = ({ up }, index) => index === MEMORY && up.hold(SOME_MEMORY);
    start();
    await link.carries(MEMORY, SOME_MEMORY);
  },
  async 'once the target has loaded'(link: Link, start: () => void) {
    const logged = target.log.length;
    link.onConnection = (_, index) => index === MEMORY && link.connections[CALLS].down.hold();
    start();
    await target.logs({ msg: 'the guest is loaded' }, logged);
  },
  async 'with the commit under way'(link: Link, start: () => void) {
    const logged = source.log.length;
    await PHASES['once the target has loaded'](link, start);
    link.connections[CALLS].up.hold();
    link.connections[CALLS].down.release();
    await source.logs({ msg: 'giving the guest up' }, logged);
  },
  async 'with its answer under way'(link: Link, start: () => void) {
    const logged = target.log.length;
    await PHASES['with the commit under way'](link, start);
    link.connections[CALLS].down.hold();
    link.connections[CALLS].up.release();
    await target.logs({ state: 'running' }, logged);
  },
};

async function reach(phase: keyof typeof PHASES) {
  const link = removedAfterTest(await Link.to(port));
  const [here, there] = await Promise.all([source.info(), target.info()]);
  const logged = target.log.length;
  let teleport!: ReturnType<typeof startTeleport>;
  await PHASES[phase](link, () => (teleport = startTeleport(source, HOST, link.relay.port)));
  const targetLogs = (msg: string) => target.logs({ msg }, logged);
  return { link, teleport, here, there, targetLogs };
}

describe.each([
  ['before the memory', 'running', 'teleportingin'],
  ['within the memory', 'running', 'teleportingin'],
  ['once the target has loaded', 'running', 'paused'],
  ['with the commit under way', 'paused', 'paused'],
  ['with its answer under way', 'paused', 'running'],
] as const)('%s', (phase, onSource, onTarget) => {
  it.each(['a cut', "the source's death", "the target's death"])(
    `%s leaves the source ${onSource} and the target ${onTarget}`,
    async (fault) => {
      const { link, teleport, here, there, targetLogs } = await reach(phase);
      if (fault === "the source's death") await kill(here.SessionPID);
      if (fault === "the target's death") await kill(there.SessionPID);
      link.relay.cut();
      const { code, stderr } = await teleport.result();
      expect([code, ADVICE.test(stderr)]).toEqual([1, onSource === 'paused']);
      if (fault === "the target's death") await target.start();
      else if (onTarget !== 'running')
        await targetLogs(onTarget === 'paused' ? 'undecided' : 'waiting for a teleport again');

      const infos = await Promise.all([source.info(), target.info()]);
      expect(infos.map(({ VMState }) => VMState)).toEqual([onSource, onTarget]);
      for (const { VMState, VMStateNotice = '' } of infos)
        expect(ADVICE.test(VMStateNotice)).toBe(VMState === 'paused');
      if (onTarget === 'teleportingin') return void (await expectRunsOnlyOn(source, onTarget));

      // As the advice says. Where both are paused either will do, so each has its turn.
      const staysHere = onSource === 'running' || (onTarget === 'paused' && fault === 'a cut');
      const [winner, loser] = staysHere ? [source, target] : [target, source];
      expect((await loser.attempt('controlvm', 'savestate')).stderr).toMatch(ADVICE);
      await loser.control('poweroff');
      if (onSource === onTarget) await winner.control('resume');
      expect(await expectRunsOnlyOn(winner, 'poweroff')).toMatchObject({ teleporterenabled: 'off' });
    },
  );
});

it('is cancelled by Ctrl-C, and does nothing else to the guest meanwhile', async () => {
  const { link, teleport, targetLogs } = await reach('before the memory');
  expect((await source.info()).VMState).toBe('teleporting');
  expect((await source.attempt('controlvm', 'savestate')).stderr).toMatch(/busy \(teleporting\)/);
  expect([await teleport.stop('SIGINT'), teleport.stderr]).toEqual([1, expect.stringMatching(/stays here.*cancelled/)]);
  link.release();
  await targetLogs('waiting for a teleport again');
  await expectRunsOnlyOn(source, 'teleportingin');
});

it('gives up on a link that falls silent', async () => {
  const { link, teleport, targetLogs } = await reach('within the memory');
  for (const lane of Object.values(link.connections[CALLS])) lane.hold();
  expect([await teleport.exited, teleport.stderr]).toEqual([1, expect.stringMatching(/stays here.*fallen silent/)]);
  await targetLogs('waiting for a teleport again');
  await expectRunsOnlyOn(source, 'teleportingin');
});

it("keeps the guest when the target's QEMU dies at the last moment", async () => {
  const { link, teleport } = await reach('with the commit under way');
  await kill((await target.info()).QemuPID);
  link.release();
  expect([await teleport.exited, teleport.stderr]).toEqual([1, expect.stringContaining('the guest stays here')]);
  await expectRunsOnlyOn(source, 'teleportingin');
});

it("leaves the guest to the target when the source's QEMU dies once it has been sent", async () => {
  const { link, teleport, here, targetLogs } = await reach('once the target has loaded');
  await kill(here.QemuPID);
  link.release();
  await teleport.exited;
  await targetLogs('state changed');
  // Whether the source went on to give it up depends on whether it had closed its disks by then.
  if ((await target.info()).VMState === 'paused') await target.control('resume');
  expect((await target.info()).VMState).toBe('running');
});
