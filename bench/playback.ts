import { setTimeout as delay } from 'node:timers/promises';
import { translate } from '../src/codec/image.ts';
import type { Film } from '../test/support/films.ts';
import { psnr } from '../test/support/pictures.ts';
import type { XServer } from '../test/support/x-server.ts';
import { bytesSentFrom, cpuMs, percentile, SAMPLE_MS } from './measure.ts';
import type { Server } from './servers.ts';

export const HERTZ = 30;
/** Time for the server to know video for what it is, and for its code to be compiled. */
export const WARM_UP_MS = 2500;
const PSNR_SAMPLES = 9;

/** Counts how often a strip of the film's action changes on the client's screen. Gives a function that stops and tells. */
export async function countFrames(screen: XServer, { action }: Film) {
  const window = await screen.window();
  const strip = translate({ x: action.x + 8, y: action.y + 8, width: 48, height: 16 }, window.x, window.y);
  let [count, last] = [0, ''];
  screen.onDamage = async (area) => {
    if (strip.y < area.y || area.y + area.height <= strip.y || strip.x < area.x || area.x + area.width <= strip.x)
      return;
    const seen = (await screen.grab(strip)).pixels.join();
    if (last !== '' && seen !== last) count++;
    last = seen;
  };
  last = (await screen.grab(strip)).pixels.join();
  return () => {
    screen.onDamage = undefined;
    return count;
  };
}

/** The median over some pictures, each against the film's frame that is nearest to it. */
export async function videoPsnr(screen: XServer, { action, frames }: Film) {
  const window = await screen.window();
  const samples: number[] = [];
  for (let sample = 0; sample < PSNR_SAMPLES; sample++) {
    await delay(190);
    const seen = await screen.grab(translate(action, window.x, window.y));
    const [nearest] = frames
      .map(([{ image }]) => ({ image, rough: psnr(seen, image, 97) }))
      .sort((a, b) => b.rough - a.rough);
    samples.push(psnr(seen, nearest.image));
  }
  return percentile(samples, 0.5);
}

/** What the film that is playing costs over one sample. QEMU's time leaves out the guest's processor. */
export async function sampleCosts({ machine, pids, guestThread }: Server, port: number, hertz: number) {
  const read = async () => ({
    frames: await machine.probe.send('played'),
    time: performance.now(),
    serverMs: cpuMs(pids.server),
    qemuMs: cpuMs(pids.qemu, guestThread),
    bytes: bytesSentFrom(port),
  });
  const before = await read();
  await delay(SAMPLE_MS * Math.max(1, 10 / hertz));
  const after = await read();
  return Object.fromEntries(Object.entries(after).map(([key, value]) => [key, value - before[key]])) as typeof after;
}

/** Runs `measure` while the film that is loaded plays. */
export async function whilePlaying<Result>({ machine }: Server, measure: () => Promise<Result>, hertz = HERTZ) {
  await machine.probe.send(`play ${hertz}`);
  await delay(WARM_UP_MS);
  try {
    return await measure();
  } finally {
    await machine.probe.send('play 0');
  }
}
