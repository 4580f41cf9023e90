/** How quickly the console answers, and what it takes while nothing happens. */
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { ROOT } from '../../scripts/process.js';
import { Relay } from '../../test/support/relay.ts';
import { type ClientName, portFor, withViewer } from '../clients.ts';
import { commandTimes, framesPerSecond, keyToPixel, percentile, percentOfCore, residentMb } from '../measure.ts';
import { countFrames, whilePlaying } from '../playback.ts';
import { atLeast, atMost, Report } from '../report.ts';
import { slowLink } from '../slow-link.ts';
import { definePart, type Rig } from './part.ts';

const CLIENTS = ['RDP', 'VNC, JPEG 8'] as const;

async function whileStill({ server, load }: Rig, client: ClientName) {
  const { probe } = server.machine;
  const { backdrop } = await load('video');
  return withViewer(client, portFor(server, client), backdrop, async ({ screen }) => {
    const still = percentile(await keyToPixel(screen, probe), 0.5);
    const held = percentile(await keyToPixel(screen, probe, 'held'), 0.5);
    const frames = await framesPerSecond(screen, probe, 100);
    await delay(1000);
    const idle = await percentOfCore(server.pids.server);
    return { still, held, frames, idle, memory: residentMb(server.pids.server) };
  });
}

async function duringVideo({ server, load }: Rig, client: ClientName) {
  const { backdrop } = await load('video');
  return withViewer(client, portFor(server, client), backdrop, async ({ screen }) =>
    percentile(await whilePlaying(server, () => keyToPixel(screen, server.machine.probe)), 0.5),
  );
}

async function overSlowLink({ server, load }: Rig, client: ClientName, scene: 'video' | 'photographs') {
  const film = await load(scene);
  const relay = await Relay.start(portFor(server, client), slowLink(5e6, 50));
  try {
    return await withViewer(client, relay.port, film.backdrop, ({ screen }) =>
      whilePlaying(server, async () => {
        const [start, stopCounting] = [performance.now(), await countFrames(screen, film)];
        const delays = await keyToPixel(screen, server.machine.probe);
        return { worst: percentile(delays, 0.95), frames: (1000 * stopCounting()) / (performance.now() - start) };
      }),
    );
  } finally {
    await relay.remove();
  }
}

export const response = definePart({
  async measure(rig) {
    const { machine } = rig.server;
    const showvminfo = [join(ROOT, 'bin/headbox.js'), 'showvminfo', machine.name];
    const commands = commandTimes(machine.home.env, showvminfo, ['-e', '0']);
    const viewers = [];
    for (const client of CLIENTS) viewers.push({ ...(await whileStill(rig, client)), playing: 0 });
    for (const [index, client] of CLIENTS.entries()) viewers[index].playing = await duringVideo(rig, client);
    return { commands, viewers, memory: residentMb(rig.server.pids.server) };
  },

  report(ours, peers) {
    const report = new Report();
    for (const [index, client] of CLIENTS.entries()) {
      const [we, they] = [ours.viewers[index], peers?.viewers[index]];
      report.ratio(`${client}: held key to pixel, median ms`, we.held, they?.held, atMost(0.15));
      report.ratio(`${client}: tapped key to pixel, median ms`, we.still, they?.still, atMost(0.15));
      report.ratio(`${client}: the same while video plays`, we.playing, they?.playing);
      report.absolute(`${client}: that, less twice the still figure`, we.playing - 2 * we.still, atMost(10));
      report.ratio(`${client}: frames/s of a 100 Hz animation`, we.frames, they?.frames, atLeast(2.5));
      report.absolute(`${client}: idle runner, % of a core`, we.idle, atMost(1));
      report.absolute(`${client}: runner's memory, MB`, we.memory, atMost(150));
    }
    report.absolute("Runner's memory once both have played video, MB", ours.memory);
    report.ratio('`showvminfo` beside `node -e 0`, ms', ours.commands[0], ours.commands[1], atMost(3));
    return report;
  },
});

export const link = definePart({
  isOursAlone: true,

  async measure(rig) {
    const results = [];
    for (const client of ['RDP', 'RDP, RemoteFX', 'RDP, no pipeline', 'VNC, JPEG 8'] as const) {
      results.push({ client, ...(await overSlowLink(rig, client, 'video')) });
    }
    // At their usual quality, these take more than the link has.
    for (const client of ['RDP, RemoteFX', 'VNC, JPEG 8'] as const) {
      results.push({ client: `${client}, photographs`, ...(await overSlowLink(rig, client, 'photographs')) });
    }
    return results;
  },

  report(ours) {
    const report = new Report();
    for (const { client, worst, frames } of ours) {
      report.absolute(`${client}: key press to pixel, 95th percentile, ms`, worst, atMost(150));
      report.absolute(`${client}: frames/s of the video`, frames);
    }
    return report;
  },
});
