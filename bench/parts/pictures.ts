/** What moving pictures cost, and how much of them arrives. */
import { areaOf } from '../../src/codec/image.ts';
import { type ClientName, portFor, withViewer } from '../clients.ts';
import { countFrames, HERTZ, sampleCosts, videoPsnr, whilePlaying } from '../playback.ts';
import { atLeast, atMost, Report, type Target } from '../report.ts';
import type { Scenes } from '../scenes.ts';
import { definePart, type Rig } from './part.ts';

type SceneName = keyof Scenes;

const ALL_CLIENTS: ClientName[] = ['RDP', 'RDP, RemoteFX', 'RDP, no pipeline', 'VNC', 'VNC, JPEG 8'];

/** QEMU's share is what it takes beyond playing the same film to nobody. */
async function measureScene({ server, load }: Rig, scene: SceneName, clients: ClientName[], hertz = HERTZ) {
  await load(scene);
  const unwatched = await whilePlaying(server, () => sampleCosts(server, server.rdpPort, hertz), hertz);
  const results = new Map();
  for (const client of clients) {
    const [film, port] = [await load(scene), portFor(server, client)];
    const measure = async (screen) => {
      const stopCounting = await countFrames(screen, film);
      const costs = await sampleCosts(server, port, hertz);
      // Nothing on the desktop changes in every frame, so its costs are for each of the guest's.
      const counted = stopCounting();
      const shown = scene === 'desktop' ? costs.frames : counted;
      const qemuShare = costs.qemuMs - (unwatched.qemuMs * costs.frames) / unwatched.frames;
      return {
        share: Math.min(100, (100 * shown) / costs.frames),
        kilobytes: costs.bytes / shown / 1000,
        cpuMs: (costs.serverMs + qemuShare) / shown,
        pixels: areaOf(film.action),
        decibels: ['video', 'photographs'].includes(scene) ? await videoPsnr(screen, film) : Infinity,
      };
    };
    results.set(
      client,
      await withViewer(client, port, film.backdrop, ({ screen }) => whilePlaying(server, () => measure(screen), hertz)),
    );
  }
  return results;
}

interface Targets {
  share?: Target;
  bytes?: Target;
}

function scenePart(scene: SceneName, clients: ClientName[], targetsFor: (client: ClientName) => Targets) {
  /** xrdp has one way to draw, whatever the client offers. */
  const peerOf = (client: ClientName) => (client.startsWith('RDP') ? 'RDP' : client);
  return definePart({
    measure: (rig) => measureScene(rig, scene, rig.isPeer ? [...new Set(clients.map(peerOf))] : clients),
    report(ours, peers) {
      const report = new Report();
      for (const [client, we] of ours) {
        const [they, { share, bytes }] = [peers?.get(peerOf(client)), targetsFor(client)];
        if (scene !== 'desktop') report.beside(`${client}: % of frames shown`, we.share, they?.share, share);
        report.ratio(`${client}: kB a frame`, we.kilobytes, they?.kilobytes, bytes);
        const least = client.startsWith('RDP') ? 35 : they?.decibels;
        if (we.decibels < Infinity)
          report.beside(`${client}: PSNR, dB`, we.decibels, they?.decibels, least && atLeast(least));
        report.ratio(`${client}: CPU ms a frame`, we.cpuMs, they?.cpuMs);
      }
      return report;
    },
  });
}

function videoTargets(client: ClientName): Targets {
  return client === 'VNC' ? {} : { share: atLeast(90), bytes: atMost(client.startsWith('RDP') ? 0.1 : 1) };
}

const FOR_EXACT_SCENES = ALL_CLIENTS.filter((client) => client !== 'RDP, RemoteFX');

export const scroll = scenePart('scroll', FOR_EXACT_SCENES, () => ({ share: atLeast(95), bytes: atMost(0.1) }));
export const video = scenePart('video', ALL_CLIENTS, videoTargets);
export const photographs = scenePart('photographs', ['RDP', 'RDP, RemoteFX', 'VNC, JPEG 8'], videoTargets);
export const desktop = scenePart('desktop', FOR_EXACT_SCENES, () => ({}));

/** The emulated guest cannot draw 4K thirty times a second. */
const HERTZ_AT_4K = 5;

export const large = definePart({
  isOursAlone: true,

  async measure(rig) {
    const results = [];
    for (const scene of ['scroll', 'video'] as const) {
      const small = await measureScene(rig, scene, ['RDP', 'VNC, JPEG 8']);
      results.push({ scene, small, big: await measureScene(rig, `${scene} at 4K`, [...small.keys()], HERTZ_AT_4K) });
    }
    return results;
  },

  report(ours) {
    const report = new Report('3840x2160', '1280x720');
    const perPixel = ({ cpuMs, pixels }) => (1e6 * cpuMs) / pixels;
    for (const { scene, small, big } of ours) {
      for (const [client, costs] of big) {
        report.ratio(`${client}: ${scene}, CPU ns a pixel`, perPixel(costs), perPixel(small.get(client)), atMost(1));
      }
    }
    return report;
  },
});
