/** Every codec, as real clients decode it. A stage stands in for the guest, so that a test sets each pixel and the time. */
import { describe, expect, it } from 'vitest';
import { boundsOf, type Image } from '../../src/codec/image.ts';
import { rdp } from '../../src/rdp/index.ts';
import { vnc } from '../../src/vnc/index.ts';
import { apply, type Film, noisyVideo, pageOfText, scrollingText } from '../support/films.ts';
import { removedAfterTest, view } from '../support/in-test.ts';
import { assertSamePicture, cropped, keepPicture, psnr } from '../support/pictures.ts';
import { Scribbler } from '../support/scribbles.ts';
import { Stage } from '../support/stage.ts';
import { freeRdp, type Launch, rdesktop, tigerVnc, tightVnc } from '../support/viewers.ts';

const SIZE = { width: 653, height: 411 };
const VIDEO = noisyVideo(SIZE, 12);

interface Client {
  extension: typeof rdp;
  launch(port: number): Launch;
}

const client = (extension: typeof rdp, launcher: typeof freeRdp, ...options: string[]): Client => ({
  extension,
  launch: (port) => launcher(port, ...options),
});
const free = (...options: string[]) => client(rdp, freeRdp, ...options);
const tiger = (...options: string[]) => client(vnc, tigerVnc, '-AutoSelect=0', ...options);

const WITH_H264 = free('/gfx:avc420');
const WITH_REMOTEFX = free('/network:broadband', '/gfx:rfx');
/** Naming a depth or a kind of network keeps FreeRDP from turning the pipeline on. */
const NO_PIPELINE = ['/network:broadband', '/bpp:32'];
const SURFACE_COMMANDS = free(...NO_PIPELINE, '/rfx');
const WITH_JPEG = tiger('-PreferredEncoding=Tight', '-QualityLevel=8');

async function show(picture: Image, { extension, launch }: Client, properties = {}, tolerance = 0) {
  const stage = removedAfterTest(new Stage(picture));
  const { screen } = await view(launch(await stage.serve(extension, properties)));
  await screen.shows(stage.truth, tolerance);
  return { stage, screen };
}

describe.each([
  ['the pipeline', WITH_H264, 0],
  ['the pipeline under Standard RDP Security', free('/gfx', '/sec:rdp'), 0],
  ['planar with bulk compression', free(...NO_PIPELINE), 0],
  ['planar without', free(...NO_PIPELINE, '-compression'), 0],
  ['the slow path', free(...NO_PIPELINE, '-fast-path'), 0],
  ['24 bpp', free('/network:broadband', '/bpp:24'), 0],
  ['16 bpp', free('/bpp:16'), 8],
  ['15 bpp', free('/bpp:15'), 8],
  ["rdesktop's 32 bpp", client(rdp, rdesktop, '-a', '32', '-z'), 0],
  ["rdesktop's 24 bpp", client(rdp, rdesktop, '-a', '24', '-z'), 0],
  ["rdesktop's 16 bpp", client(rdp, rdesktop, '-a', '16', '-z'), 8],
  ['Raw', tiger('-PreferredEncoding=Raw'), 0],
  ['Hextile', tiger('-PreferredEncoding=Hextile'), 0],
  ['ZRLE', tiger('-PreferredEncoding=ZRLE', '-CustomCompressLevel', '-CompressLevel=9'), 0],
  ['Tight', WITH_JPEG, 0],
  ['Tight without compression', tiger('-PreferredEncoding=Tight', '-CustomCompressLevel', '-CompressLevel=0'), 0],
  ['Tight in 256 colours', tiger('-PreferredEncoding=Tight', '-FullColor=0'), 64],
  ["TightVNC's Tight, on request", client(vnc, tightVnc, '-encodings', 'copyrect tight'), 0],
])('%s', (name, chosen, tolerance) => {
  it('carries random rectangles and moves exactly', async () => {
    const scribbler = new Scribbler(name.length);
    const { stage, screen } = await show(pageOfText(SIZE), chosen, {}, tolerance);
    for (let round = 0; round < 25; round++) {
      for (let count = 0; count <= round % 4; count++) stage.draw(scribbler.blit(stage.truth));
      stage.rest();
      await screen.shows(stage.truth, tolerance);
    }
  });
});

it.each([
  ['the pipeline', WITH_H264],
  ['orders', free(...NO_PIPELINE)],
  ["rdesktop's orders", client(rdp, rdesktop, '-a', '32', '-z')],
  ['CopyRect', WITH_JPEG],
])('scrolls by %s, for the price of the new line', async (_, chosen) => {
  const { backdrop, frames } = scrollingText(SIZE, 40);
  const { stage, screen } = await show(backdrop, chosen);
  const forScreen = stage.bytesSent;
  for (const frame of frames.slice(0, 5)) {
    stage.draw(...frame);
    await screen.shows(stage.truth);
  }
  expect((stage.bytesSent - forScreen) / 5).toBeLessThan(forScreen / 10);
});

it("takes what was shown before from the client's cache, also after that has filled up", async () => {
  const size = { width: 1280, height: 720 };
  const pages = [1, 2, 3, 4, 5, 6].map((seed) => pageOfText(size, seed << 20, 0xffffff - seed, seed));
  const { stage, screen } = await show(pages[0], WITH_H264);
  async function costOf(image: Image) {
    const before = stage.bytesSent;
    stage.draw({ ...boundsOf(size), image });
    await screen.shows(image);
    return stage.bytesSent - before;
  }
  for (const page of pages.slice(1)) await costOf(page);
  const [recent, evicted] = [await costOf(pages[4]), await costOf(pages[0])];
  expect(recent).toBeLessThan(evicted / 20);
});

/** Plays the film, with each frame at `least` so many dB, and tells of the last. */
async function play({ stage, screen }: Awaited<ReturnType<typeof show>>, { frames, action }: Film, least = 33) {
  let last = { picture: stage.truth, bytes: 0, decibels: 0 };
  for (const frame of frames) {
    const before = stage.bytesSent;
    stage.draw(...frame);
    last = await screen.changes.until(async () => {
      const picture = await screen.picture();
      const decibels = psnr(cropped(picture, action), frame[0].image);
      expect(decibels).toBeGreaterThan(least);
      return { picture, decibels, bytes: stage.bytesSent - before };
    });
  }
  return last;
}

describe.each([
  ['H.264', WITH_H264],
  ['RemoteFX in the pipeline', WITH_REMOTEFX],
  ['RemoteFX in surface commands', SURFACE_COMMANDS],
  ['JPEG', WITH_JPEG],
])('video as %s', (name, chosen) => {
  it('is close, leaves the text around it exact, and is exact once it rests', async () => {
    const shown = await show(VIDEO.backdrop, chosen);
    for (const film of [VIDEO, noisyVideo({ width: 801, height: 333 }, 12)]) {
      if (film !== VIDEO) shown.stage.replace(film.backdrop);
      await shown.screen.shows(film.backdrop);
      const { picture, decibels, bytes } = await play(shown, film);
      keepPicture(name, picture);
      expect(decibels).toBeLessThan(Infinity);
      expect(bytes).toBeLessThan((film.action.width * film.action.height) / 2);
      apply(picture, film.frames.at(-1)![0]);
      assertSamePicture(picture, shown.stage.truth);
      shown.stage.rest();
      await shown.screen.shows(shown.stage.truth);
    }
  });
});

it.each([
  ['H.264', WITH_H264, WITH_H264],
  ['RemoteFX', WITH_REMOTEFX, WITH_REMOTEFX],
  ['JPEG', tiger('-PreferredEncoding=Tight', '-QualityLevel=4'), tiger('-PreferredEncoding=Tight', '-QualityLevel=9')],
])('trades bytes for quality in %s', async (_, modest, lavish) => {
  const low = await play(await show(VIDEO.backdrop, modest, { 'VideoChannel/Quality': '40' }), VIDEO, 25);
  const high = await play(await show(VIDEO.backdrop, lavish, { 'VideoChannel/Quality': '100' }), VIDEO);
  expect(low.bytes).toBeLessThan(high.bytes / 1.5);
  expect(low.decibels).toBeLessThan(high.decibels - 2);
});

it.each([
  ['a VNC viewer that asks for no JPEG', tiger('-PreferredEncoding=Tight', '-NoJPEG'), {}],
  ['an RDP client with no codec for it', free(...NO_PIPELINE), {}],
  ['RDP with the video channel off', WITH_H264, { 'VideoChannel/Enabled': 'false' }],
  ['VNC with the video channel off', WITH_JPEG, { 'VideoChannel/Enabled': 'false' }],
])('keeps video exact for %s', async (_, chosen, properties) => {
  const { stage, screen } = await show(VIDEO.backdrop, chosen, properties);
  for (const frame of VIDEO.frames) {
    stage.draw(...frame);
    await screen.shows(stage.truth);
  }
  expect(stage.video).not.toEqual([]);
});
