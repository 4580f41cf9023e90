/** Runs headbox and its peers one after the other, and prints a table. docs/performance.md has the method. */
import { cpus } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { outputOf, ROOT } from '../scripts/process.js';
import { kvmStatus, QEMU } from '../src/emulator/programs.ts';
import { freeRdp, tigerVnc, Viewer } from '../test/support/viewers.ts';
import {
  commandTimes,
  counterOn,
  framesPerSecond,
  keyToPixel,
  percentile,
  percentOfCore,
  residentMb,
} from './measure.ts';
import { atLeast, atMost, Report } from './report.ts';
import { type Server, startHeadbox, startPeers } from './servers.ts';

const CLIENTS = {
  RDP: ({ rdpPort }: Server) => freeRdp(rdpPort, '/size:1280x720', '/bpp:32', '/u:na', '/p:na'),
  VNC: ({ vncPort }: Server) => tigerVnc(vncPort, '-AutoSelect=0', '-PreferredEncoding=Tight', '-NoJPEG'),
};
const MARK = 0x123456;

async function measureViewer(server: Server, protocol: keyof typeof CLIENTS) {
  const { probe } = server.machine;
  for (const command of ['mode 1280 720', 'scene 1', `fill 0 0 64 64 ${MARK.toString(16)}`]) await probe.send(command);
  const viewer = await Viewer.open(CLIENTS[protocol](server));
  try {
    const { screen } = viewer;
    await screen.changes.until(async () => {
      if ((await (await counterOn(screen))()) !== MARK) throw new Error(`no picture:\n${viewer.program.output}`);
    });
    await screen.focus();
    const latency = percentile(await keyToPixel(screen, probe), 0.5);
    const frames = await framesPerSecond(screen, probe, 100);
    await delay(1000);
    return { latency, frames, idle: await percentOfCore(server.pids.server), memory: residentMb(server.pids.server) };
  } finally {
    await viewer.close();
  }
}

async function measureServer(name: string, start: () => Promise<Server>) {
  console.error(`Measuring ${name}.`);
  const server = await start();
  try {
    const showvminfo = [join(ROOT, 'bin/headbox.js'), 'showvminfo', server.machine.name];
    const commands = commandTimes(server.machine.home.env, showvminfo, ['-e', '0']);
    return { commands, RDP: await measureViewer(server, 'RDP'), VNC: await measureViewer(server, 'VNC') };
  } finally {
    await server.stop();
  }
}

const ours = await measureServer('headbox', startHeadbox);
const peers = await measureServer("QEMU's VNC server and xrdp", startPeers);

const report = new Report();
for (const protocol of ['RDP', 'VNC'] as const) {
  const [we, they] = [ours[protocol], peers[protocol]];
  report.ratio(`${protocol}: key press to pixel, median ms`, we.latency, they.latency, atMost(0.15));
  report.ratio(`${protocol}: frames/s of a 100 Hz animation`, we.frames, they.frames, atLeast(2.5));
  report.absolute(`${protocol}: idle runner, % of a core`, we.idle, atMost(1));
  report.absolute(`${protocol}: runner's memory, MB`, we.memory, atMost(150));
}
report.ratio('`showvminfo` beside `node -e 0`, ms', ours.commands[0], ours.commands[1], atMost(3));

const qemu = /\d+\.\d+\.\d+/.exec(outputOf(QEMU, ['--version']))![0];
const accelerator = kvmStatus() === 'usable' ? 'KVM' : 'no KVM';
console.log(`${cpus().length} × ${cpus()[0].model}, ${accelerator}, Node ${process.versions.node}, QEMU ${qemu}\n`);
console.log(String(report));
