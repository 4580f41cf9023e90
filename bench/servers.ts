/** The servers under comparison. Each has the same guest on the same emulated hardware. */
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { generateCertificate } from '../src/auth/certificate.ts';
import { qemuArguments } from '../src/emulator/arguments/index.ts';
import { kvmStatus, QEMU } from '../src/emulator/programs.ts';
import { readMachine } from '../src/machine/registry.ts';
import type { FilmDisk } from '../test/support/films.ts';
import { TestMachine } from '../test/support/machine.ts';
import { Program } from '../test/support/program.ts';
import { busiestThread } from './measure.ts';

const FIRST_VNC_PORT = 5900;

export interface Server {
  machine: TestMachine;
  rdpPort: number;
  vncPort: number;
  /** The runner or xrdp, and QEMU. */
  pids: { server: number; qemu: number };
  guestThread: string;
  stop(): Promise<void>;
}

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as { port: number };
  await new Promise((resolve) => server.close(resolve));
  return port;
}

export async function startHeadbox(films: FilmDisk): Promise<Server> {
  const machine = await TestMachine.withProbe();
  await films.attachTo(machine);
  await machine.start();
  await machine.guestIsUp();
  const { SessionPID, QemuPID } = await machine.info();
  const pids = { server: Number(SessionPID), qemu: Number(QemuPID) };
  const { rdpPort, vncPort } = machine;
  return { machine, pids, guestThread: busiestThread(pids.qemu), rdpPort, vncPort, stop: () => machine.remove() };
}

/** Debian's settings, but with no login screen and on loopback. */
async function startXrdp({ home }: TestMachine, rdpPort: number, vncPort: number) {
  const { certificate, privateKey } = await generateCertificate();
  writeFileSync(home.file('xrdp.pem'), certificate + privateKey);
  const settings = [
    ...['[Globals]', 'ini_version=1', 'fork=false', `port=tcp://127.0.0.1:${rdpPort}`, 'tcp_nodelay=true'],
    ...['security_layer=tls', `certificate=${home.file('xrdp.pem')}`, `key_file=${home.file('xrdp.pem')}`],
    ...['autorun=guest', 'allow_channels=true', 'bitmap_cache=true', 'bitmap_compression=true'],
    ...['bulk_compression=true', 'max_bpp=32', 'new_cursors=true', 'use_fastpath=both'],
    ...[
      '[Logging]',
      `LogFile=${home.file('xrdp.log')}`,
      'EnableSyslog=false',
      'EnableConsole=true',
      'ConsoleLevel=INFO',
    ],
    ...['[guest]', 'name=guest', 'lib=libvnc.so', 'ip=127.0.0.1', `port=${vncPort}`, 'username=na', 'password=na'],
  ];
  writeFileSync(home.file('xrdp.ini'), `${settings.join('\n')}\n`);
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const xrdp = new Program('stdbuf', ['-oL', 'xrdp', '--nodaemon', '--config', home.file('xrdp.ini')], { env });
  await xrdp.prints(/listening to port/);
  return xrdp;
}

/** QEMU with headbox's own arguments, except that its VNC server is the display; and xrdp in front of that. */
export async function startPeers(films: FilmDisk): Promise<Server> {
  const machine = await TestMachine.withProbe();
  await films.attachTo(machine);
  const [rdpPort, vncPort] = [await freePort(), await freePort()];
  const { settings } = readMachine(machine.home.file(`machines/${machine.name}/machine.json`));
  const parameters = qemuArguments(settings, { kvm: kvmStatus() === 'usable' })
    .filter((word) => word !== '-S')
    .map((word) => (word.startsWith('dbus,') ? `vnc=127.0.0.1:${vncPort - FIRST_VNC_PORT},lossy=on` : word));
  const cwd = machine.home.file(`peer/${settings.uuid}`);
  mkdirSync(cwd, { recursive: true });
  const qemu = new Program(QEMU, [...parameters, '-qmp', 'stdio'], { cwd });
  await qemu.prints(/QMP/);
  await machine.guestIsUp();
  const xrdp = await startXrdp(machine, rdpPort, vncPort);
  const stop = async () => {
    await Promise.all([xrdp.stop(), qemu.stop()]);
    await machine.remove();
  };
  const pids = { server: xrdp.child.pid!, qemu: qemu.child.pid! };
  return { machine, rdpPort, vncPort, pids, guestThread: busiestThread(pids.qemu), stop };
}
