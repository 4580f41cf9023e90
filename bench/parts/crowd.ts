/** Twenty viewers of the video, of which one stops reading. */
import { setTimeout as delay } from 'node:timers/promises';
import { withViewer } from '../clients.ts';
import { LightViewer } from '../light-viewer.ts';
import { residentMb } from '../measure.ts';
import { countFrames, HERTZ, sampleCosts, whilePlaying } from '../playback.ts';
import { atLeast, atMost, Report } from '../report.ts';
import { definePart } from './part.ts';

const LIGHT_VIEWERS = 18;
const SETTLE_MS = 15_000;
const WATCH_MS = 30_000;
const READINGS = 20;

/** The mean of some readings, since memory rises and falls with garbage collection. */
async function meanMb(...pids: number[]) {
  const sums = pids.map(() => 0);
  for (let reading = 0; reading < READINGS; reading++) {
    await delay(250);
    pids.forEach((pid, index) => (sums[index] += residentMb(pid) / READINGS));
  }
  return sums;
}

export const crowd = definePart({
  isOursAlone: true,

  async measure({ server, load }) {
    const film = await load('video');
    const { pids, vncPort, rdpPort } = server;

    async function withCrowd(screen, frozen) {
      async function sample(lights: LightViewer[]) {
        const stopCounting = await countFrames(screen, film);
        for (const light of lights) light.updates = 0;
        const { frames } = await sampleCosts(server, vncPort, HERTZ);
        return [stopCounting(), Math.min(...lights.map(({ updates }) => updates))].map((count) =>
          Math.min(100, (100 * count) / frames),
        );
      }
      const [alone] = await sample([]);
      frozen.child.kill('SIGSTOP');
      const lights = Array.from({ length: LIGHT_VIEWERS }, () => new LightViewer(vncPort));
      await delay(SETTLE_MS);
      const before = await meanMb(pids.server, pids.qemu);
      await delay(WATCH_MS);
      const [crowded, slowestLight] = await sample(lights);
      const after = await meanMb(pids.server, pids.qemu);
      for (const light of lights) light.close();
      return { alone, crowded, slowestLight, before, after };
    }

    return withViewer('RDP', rdpPort, film.backdrop, ({ program }) =>
      withViewer('VNC, JPEG 8', vncPort, film.backdrop, ({ screen }) =>
        whilePlaying(server, () => withCrowd(screen, program)),
      ),
    );
  },

  report({ alone, crowded, slowestLight, before, after }) {
    const report = new Report('after', 'before');
    report.ratio('TigerVNC: % of frames shown', crowded, alone, atLeast(0.95));
    report.absolute('The slowest light viewer: % of frames', slowestLight, atLeast(90));
    report.ratio("Runner's memory over 40 s, MB", after[0], before[0], atMost(1.05));
    report.ratio("QEMU's memory over 40 s, MB", after[1], before[1], atMost(1.05));
    return report;
  },
});
