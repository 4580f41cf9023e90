/**
 * A guest of 1 GB, mostly filled, moved between two network namespaces by headbox and by QEMU's own migration under TLS.
 * Both are timed by the guest's pulse on a serial port: from the request, and from the last beat on the source, to the
 * first beat on the target.
 */
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { deferred } from '../src/base/async.ts';
import { qemuArguments, QMP_SOCKET } from '../src/emulator/arguments/index.ts';
import { kvmStatus, QEMU } from '../src/emulator/programs.ts';
import { Qmp } from '../src/emulator/qmp.ts';
import { askRunner } from '../src/headless/control.ts';
import { readMachine } from '../src/machine/registry.ts';
import { attachDisks, createDisks } from '../test/support/disks.ts';
import { TestMachine } from '../test/support/machine.ts';
import { NetworkNamespace } from '../test/support/namespace.ts';
import { Program } from '../test/support/program.ts';
import { awaitTeleport, PASSWORD } from '../test/support/teleport.ts';
import { freeRdp, tigerVnc, Viewer } from '../test/support/viewers.ts';
import type { XServer } from '../test/support/x-server.ts';
import { counterOn, percentile } from './measure.ts';
import { atMost, Report } from './report.ts';

const [MEMORY_MB, FILLED_MB] = [1024, 800];
const ROUNDS = 3;
const MAX_DOWNTIME_MS = 250;
/** The namespaces are the benchmark's own, so any port is free. */
const PORT = 6000;
const SETTLE_MS = 1000;
/** More frames than the guest draws in the whole run. */
const MAX_FRAMES = 100_000;

interface Host {
  machine: TestMachine;
  network: NetworkNamespace;
  address: string;
}

/** Every QEMU connects its guest's second serial port to this. */
class Pulse {
  readonly #server = createServer((socket) => socket.on('error', () => {}).on('data', () => this.#beat(socket)));
  #last: { socket?: Socket; at: number } = { at: 0 };
  #arrival = deferred<{ at: number; downtime: number }>();

  async listen(path: string) {
    await once(this.#server.unref().listen(path), 'listening');
  }

  async time(move: () => Promise<unknown>) {
    await delay(SETTLE_MS);
    this.#arrival = deferred();
    const start = performance.now();
    const [{ at, downtime }] = await Promise.all([this.#arrival.promise, move()]);
    return { total: at - start, downtime };
  }

  #beat(socket: Socket) {
    const at = performance.now();
    if (socket !== this.#last.socket) this.#arrival.resolve({ at, downtime: at - this.#last.at });
    this.#last = { socket, at };
  }
}

async function fillAndBeat(machine: TestMachine) {
  await machine.guestIsUp();
  await machine.probe.shell(
    `mkdir /full; mount -t tmpfs -o size=100% tmpfs /full; head -c 1048576 /bin/busybox >/tmp/seed; ` +
      `cat $(yes /tmp/seed | head -n ${FILLED_MB}) >/full/file; mkfifo /tmp/never; stty -F /dev/ttyS1 raw clocal; ` +
      '(while echo; do read -t 0.005 nothing; done <>/tmp/never >/dev/ttyS1 2>&1 &)',
  );
}

/** The commands find a machine's run directory by the environment. */
function stored({ home, name }: TestMachine) {
  process.env.HEADBOX_HOME = home.path;
  return readMachine(home.file(`machines/${name}/machine.json`));
}

/** Turns the hosts round, so that the guest is on the first again. */
async function teleportOnce(hosts: Host[], pulse: Pulse) {
  const [target, source] = hosts.reverse();
  await awaitTeleport(target.machine, target.address, PORT);
  const request = { host: target.address, port: PORT, password: PASSWORD, withStorage: false };
  return pulse.time(() =>
    askRunner(stored(source.machine), 'teleport', { ...request, maxDowntimeMs: MAX_DOWNTIME_MS }),
  );
}

/** Gives the function that stops watching, and tells the longest time for which no new frame was shown. */
async function watchFrames(screen: XServer) {
  await screen.changes.until(() => screen.window());
  await delay(SETTLE_MS);
  const count = await counterOn(screen);
  let [last, lastAt, longest] = [await count(), performance.now(), 0];
  const note = (frame: number) => {
    if (frame <= last || MAX_FRAMES < frame) return; // A client that reconnects shows other things meanwhile.
    longest = Math.max(longest, performance.now() - lastAt);
    [last, lastAt] = [frame, performance.now()];
  };
  screen.onDamage = () => void count().then(note, () => {});
  return () => Math.max(longest, performance.now() - lastAt);
}

async function viewersFrozen(hosts: Host[], pulse: Pulse) {
  const [{ machine, network, address }] = hosts;
  const probe = machine.connectProbe();
  for (const command of ['mode 1280 720', 'scene 1', 'animate 30']) await probe.send(command);
  const redirected = freeRdp(machine.rdpPort, '/size:1280x720', '/u:na', '/p:na');
  redirected.parameters[0] = `/v:${address}:${machine.rdpPort}`;
  const launches = [tigerVnc(machine.vncPort, '-NoJPEG'), redirected];
  const viewers = await Promise.all(launches.map((launch) => Viewer.open(network.host(launch))));
  try {
    const watches = await Promise.all(viewers.map(({ screen }) => watchFrames(screen)));
    const { downtime } = await teleportOnce(hosts, pulse);
    await machine.logs({ msg: 'logout', reason: 'sent to the target' });
    await delay(3 * SETTLE_MS);
    return watches.map((longest) => longest() - downtime);
  } finally {
    await Promise.all(viewers.map((viewer) => viewer.close()));
  }
}

/** With headbox's own arguments. The target's QEMU is up before the clock starts, and headbox's is not. */
async function migrateWithQemu(hosts: Host[], pulse: Pulse) {
  const [{ machine }] = hosts;
  const { settings } = stored(machine);
  writeFileSync(machine.home.file('keys.psk'), `qemu:${randomBytes(32).toString('hex')}\n`);
  const parameters = qemuArguments(settings, { kvm: kvmStatus() === 'usable' }).filter((word) => word !== '-S');
  const keys = ['client', 'server'].flatMap((end) => [
    '-object',
    `tls-creds-psk,id=${end},endpoint=${end},dir=${machine.home.path}`,
  ]);
  const programs: Program[] = [];
  const start = async ({ network }: Host, ...more: string[]) => {
    const cwd = machine.home.file(`${programs.length}/${settings.uuid}`);
    mkdirSync(cwd, { recursive: true });
    const [command, ...prefix] = network.prefix;
    const program = new Program(command, [...prefix, QEMU, ...parameters, ...keys, ...more, '-qmp', 'stdio'], { cwd });
    programs.push(program);
    await program.prints(/QMP/);
    const qmp = new Qmp(join(cwd, QMP_SOCKET));
    await qmp.execute('qmp_capabilities');
    return qmp;
  };
  try {
    let source = await start(hosts[0]);
    await fillAndBeat(machine);
    const rounds = [];
    for (let round = 0; round < ROUNDS; round++) {
      const [host] = hosts.reverse();
      const [target, uri] = [await start(host, '-incoming', 'defer'), `tcp:${host.address}:${PORT}`];
      await target.execute('migrate-set-parameters', { 'tls-creds': 'server' });
      await target.execute('migrate-incoming', { uri });
      const limits = { 'max-bandwidth': 2 ** 40, 'downtime-limit': MAX_DOWNTIME_MS };
      await source.execute('migrate-set-parameters', { 'tls-creds': 'client', ...limits });
      rounds.push(await pulse.time(() => source.execute('migrate', { uri })));
      await programs[round].stop();
      source = target;
    }
    return rounds;
  } finally {
    await Promise.all(programs.map((program) => program.stop()));
  }
}

export async function teleport() {
  const [pulse, hosts] = [new Pulse(), [] as Host[]];
  try {
    for (const [index, network] of (await NetworkNamespace.pair()).entries()) {
      const machine = await TestMachine.withProbe(['--memory', String(MEMORY_MB), '--vrdeaddress', '0.0.0.0']);
      machine.home.prefix = network.prefix;
      hosts.push({ machine, network, address: NetworkNamespace.PAIR_ADDRESSES[index] });
    }
    const [{ machine: first }] = hosts;
    const disks = await createDisks(first.home, ['qcow2']);
    await pulse.listen(first.home.file('pulse'));
    for (const { machine } of hosts) {
      await attachDisks(machine, disks);
      await machine.command('modifyvm', '--uart2', '0x2F8', '3', '--uartmode2', 'client', first.home.file('pulse'));
    }

    const peers = await migrateWithQemu([...hosts], pulse);
    await first.start();
    await fillAndBeat(first);
    const ours = [];
    for (let round = 0; round < ROUNDS; round++) ours.push(await teleportOnce(hosts, pulse));
    const [relayed, redirected] = await viewersFrozen(hosts, pulse);

    const [total, downtime] = (['total', 'downtime'] as const).map((figure) =>
      [ours, peers].map((rounds) =>
        percentile(
          rounds.map((round) => round[figure]),
          0.5,
        ),
      ),
    );
    const report = new Report('headbox', 'QEMU');
    report.ratio('total time, median ms', total[0], total[1], atMost(1.3));
    report.beside('downtime, median ms', downtime[0], downtime[1], atMost(downtime[1] + 50));
    report.absolute('TigerVNC, relayed: frozen beyond the downtime, ms', relayed, atMost(1000));
    report.absolute('FreeRDP, redirected: frozen beyond the downtime, ms', redirected, atMost(1000));
    return report;
  } finally {
    for (const { machine, network } of hosts) {
      await machine.remove();
      await network.remove();
    }
  }
}
