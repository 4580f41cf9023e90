/** `npm run soak`: what a runner costs, and that the cost does not grow. */
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import type { Image } from '../../src/codec/image.ts';
import { launchChromium, Tab, webPortOf, WITH_WEB } from '../support/browser.ts';
import { cropped, psnr } from '../support/pictures.ts';
import { FilmDisk, noisyVideo } from '../support/films.ts';
import { removedAfterTest } from '../support/in-test.ts';
import { TestMachine } from '../support/machine.ts';
import { freeRdp, type Launch, tigerVnc, Viewer } from '../support/viewers.ts';

const MINUTE_MS = 60_000;
const MINUTES = Number(process.env.SOAK_MINUTES ?? 30);
const FILM = noisyVideo({ width: 640, height: 400 }, 10);
const FRAMES_A_SECOND = 8;
const STAY_MS = 3000;
const IDLE_MACHINES = 20;
/** Heaps grow and shrink in steps. */
const SLACK = { megabytes: 20, descriptors: 2 };

function usageOf(pid: string) {
  const memory = readFileSync(`/proc/${pid}/smaps_rollup`, 'utf8');
  const megabytes = (name: string) => Number(new RegExp(`^${name}: +(\\d+)`, 'm').exec(memory)![1]) / 1024;
  return { rss: megabytes('Rss'), pss: megabytes('Pss'), descriptors: readdirSync(`/proc/${pid}/fd`).length };
}

type Usage = ReturnType<typeof usageOf>;

function describeUsage({ rss, pss, descriptors }: Usage) {
  return `${rss.toFixed(1)} MB RSS, ${pss.toFixed(1)} MB PSS, ${descriptors} descriptors`;
}

function median(usages: Usage[], key: keyof Usage) {
  return usages.map((usage) => usage[key]).sort((a, b) => a - b)[usages.length >> 1];
}

function report(line: string) {
  process.stdout.write(`${line}\n`);
}

function expectFilm(picture: Image) {
  const seen = cropped(picture, FILM.action);
  expect(Math.max(...FILM.frames.map(([{ image }]) => psnr(seen, image, 31)))).toBeGreaterThan(20);
}

it(
  `stays flat through ${MINUTES} minutes of viewers who come and go during a video`,
  async () => {
    const machine = removedAfterTest(await TestMachine.withProbe(WITH_WEB));
    const disk = new FilmDisk(machine.home.file('films.img'), [FILM]);
    await disk.attachTo(machine);
    await machine.start();
    await machine.guestIsUp();
    await disk.load(machine, FILM);
    await machine.probe.send(`play ${FRAMES_A_SECOND}`);
    const browser = await launchChromium();
    onTestFinished(() => browser.close());
    const { SessionPID, QemuPID } = await machine.info();
    const port = await webPortOf(machine);

    // Each gives the way to leave, once the film is on its screen.
    const native = async (launch: Launch) => {
      const viewer = await Viewer.open(launch);
      const leave = () => viewer.close();
      await viewer.screen.changes
        .until(async () => expectFilm(await viewer.screen.picture()))
        .catch((error) => leave().then(() => Promise.reject(error)));
      return leave;
    };
    const page = async (scheme: string) => {
      const tab = await Tab.open(browser, `${scheme}://127.0.0.1:${port}/`);
      await tab.isIn(FILM.backdrop.width);
      await tab.until(async () => expectFilm(await tab.picture()));
      return () => tab.remove();
    };

    const samples: Record<'runner' | 'QEMU', Usage>[] = [];
    for (const start = Date.now(); Date.now() - start < MINUTES * MINUTE_MS;) {
      const isEven = samples.length % 2 === 0;
      const arrivals = [
        () => native(freeRdp(machine.rdpPort, '/size:640x400', ...(isEven ? [] : ['/bpp:32', '/rfx']))),
        () => native(tigerVnc(machine.vncPort)),
        () => page(isEven ? 'http' : 'https'),
      ];
      let leave = async () => {};
      try {
        for (const arrive of arrivals) {
          const previous = leave;
          leave = await arrive();
          await previous();
          await delay(STAY_MS);
        }
      } finally {
        await leave();
      }
      // Long enough for the runner to let go of the picture as well.
      await delay(STAY_MS);
      const [runner, QEMU] = [SessionPID, QemuPID].map(usageOf);
      const minutes = ((Date.now() - start) / MINUTE_MS).toFixed(1);
      const visits = arrivals.length * samples.push({ runner, QEMU });
      report(`${minutes} min, ${visits} visits: runner ${describeUsage(runner)}; QEMU ${describeUsage(QEMU)}`);
    }

    expect((await machine.info()).VRDEActiveClients).toBe('0');
    expect(machine.log.filter(({ level }) => level === 'error' || Number(level) >= 50)).toEqual([]);
    // The first third warms up: code is compiled, and workers start.
    const third = Math.floor(samples.length / 3);
    expect(third, 'too few rounds; raise SOAK_MINUTES').toBeGreaterThan(0);
    for (const name of ['runner', 'QEMU'] as const) {
      const usages = samples.map((sample) => sample[name]);
      const growth = (key: keyof Usage) => median(usages.slice(-third), key) - median(usages.slice(third, -third), key);
      report(
        `${name}, last third against the second: ${growth('rss').toFixed(1)} MB, ${growth('descriptors')} descriptors`,
      );
      expect.soft(growth('rss'), name).toBeLessThan(SLACK.megabytes);
      expect.soft(growth('descriptors'), name).toBeLessThan(SLACK.descriptors);
    }
  },
  (MINUTES + 10) * MINUTE_MS,
);

it(
  `runs ${IDLE_MACHINES} idle machines`,
  async () => {
    const machines: TestMachine[] = [];
    while (machines.length < IDLE_MACHINES) {
      const machine = removedAfterTest(await TestMachine.create([...WITH_WEB, '--memory', '64']));
      machines.push(machine);
      await machine.start();
    }
    const infos = [];
    for (const machine of machines) infos.push(await machine.info());
    expect(infos.map(({ VMState }) => VMState)).toEqual(Array(IDLE_MACHINES).fill('running'));
    for (const [name, key] of Object.entries({ runner: 'SessionPID', QEMU: 'QemuPID' })) {
      const usages = infos.map((info) => usageOf(info[key]));
      const [rss, pss, descriptors] = (['rss', 'pss', 'descriptors'] as const).map((each) => median(usages, each));
      report(`The median ${name} of ${IDLE_MACHINES}: ${describeUsage({ rss, pss, descriptors })}`);
    }
  },
  20 * MINUTE_MS,
);
