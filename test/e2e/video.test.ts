import { afterAll, beforeAll, expect, it } from 'vitest';
import { FilmDisk, noisyVideo } from '../support/films.ts';
import { view } from '../support/in-test.ts';
import { TestMachine } from '../support/machine.ts';
import { cropped, keepPicture, psnr } from '../support/pictures.ts';
import { freeRdp, tigerVnc } from '../support/viewers.ts';
import type { XServer } from '../support/x-server.ts';

const FILM = noisyVideo({ width: 640, height: 400 }, 10);

let machine: TestMachine;
let disk: FilmDisk;
beforeAll(async () => {
  machine = await TestMachine.withProbe();
  disk = new FilmDisk(machine.home.file('films.img'), [FILM]);
  await disk.attachTo(machine);
  await machine.start();
  await machine.guestIsUp();
});
afterAll(() => machine.remove());

/** Waits until so many of the film's frames have been seen at a quality within these bounds, in dB. */
async function playsAt(screen: XServer, lowest: number, highest: number) {
  const seen = new Set<number>();
  await screen.changes.until(async () => {
    const picture = cropped(await screen.picture(), FILM.action);
    const decibels = FILM.frames.map(([{ image }]) => psnr(picture, image, 7));
    const best = Math.max(...decibels);
    if (lowest <= best && best <= highest) seen.add(decibels.indexOf(best));
    expect(seen.size, `the last was at ${best} dB`).toBeGreaterThan(5);
  });
}

it.each([
  ['FreeRDP', () => freeRdp(machine.rdpPort)],
  ['TigerVNC', () => tigerVnc(machine.vncPort)],
])("plays a guest's video to %s with loss, and makes it exact when it stops", async (name, launch) => {
  await disk.load(machine, FILM);
  const { screen } = await view(launch());
  await screen.shows(FILM.backdrop);
  await machine.probe.send('play 30');
  await playsAt(screen, 34, 50);
  keepPicture(`video in ${name}`, await screen.picture());
  await screen.shows(await machine.draw('play 0'));
});

it('follows the quality and the switch while a viewer watches', async () => {
  await disk.load(machine, FILM);
  const { screen } = await view(freeRdp(machine.rdpPort));
  await machine.probe.send('play 30');
  await playsAt(screen, 34, 50);
  expect(await machine.info()).toMatchObject({ vrdevideochannel: 'on', vrdevideochannelquality: '75' });

  await machine.control('vrdevideochannelquality', '10');
  await playsAt(screen, 20, 32);
  expect((await machine.attempt('controlvm', 'vrdevideochannelquality', '9')).stderr).toMatch(/from 10 to 100/);

  await machine.control('vrdeproperty', 'VideoChannel/Enabled=0');
  await playsAt(screen, Infinity, Infinity);
  expect(await machine.info()).toMatchObject({ vrdevideochannel: 'off', 'vrdeproperty[VideoChannel/Quality]': '10' });
});
