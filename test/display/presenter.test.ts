import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { afterEach, expect, it, vi } from 'vitest';
import { Pump } from '../../src/base/async.ts';
import { createImage, type Image, totalArea } from '../../src/codec/image.ts';
import { sourceOf } from '../../src/display/changes.ts';
import { type Frame, Presenter } from '../../src/display/presenter.ts';
import { ViewerConsole } from '../../src/vrde/viewer-console.ts';
import { apply, imageOf, noisyVideo, pageOfText, randomNumbers } from '../support/films.ts';
import { assertSamePicture, cropped } from '../support/pictures.ts';
import { Scribbler } from '../support/scribbles.ts';
import { Stage } from '../support/stage.ts';

const SIZE = { width: 400, height: 300 };
const VIDEO = noisyVideo(SIZE, 8);
const LOSS = 0x010101;

afterEach(() => void vi.restoreAllMocks());

/** A viewer whose large frames are encoded, and whose receipts come, only when the test says so. */
class Pretender {
  readonly picture: Image;
  readonly presenter: Presenter;
  readonly encoding: (() => void)[] = [];
  readonly sent: { number: number; bytes: number; frame: Frame }[] = [];
  readonly #pump = new Pump(() => this.presenter.present());
  readonly console = new ViewerConsole({ changed: () => this.#pump.wake() });

  static async watch(stage: Stage, canCopy = true) {
    const pretender = new Pretender(stage);
    await pretender.console.show(stage, undefined);
    const encode = (frame: Frame) => pretender.#encode(frame);
    pretender.presenter.attach({
      size: stage.screen,
      canCopy,
      videoQuality: 80,
      isPolled: false,
      isOpen: true,
      encode,
      drain: async () => {},
    });
    pretender.#pump.wake();
    return pretender;
  }

  private constructor({ screen }: Stage) {
    this.picture = createImage(screen.width, screen.height);
    this.presenter = new Presenter(this.console, this.#pump);
  }

  async #encode(frame: Frame) {
    const { still, move, exact, video, quality } = frame;
    const blits = [...exact, ...video].map((rect) => ({ ...rect, image: cropped(still.screen, rect) }));
    for (const { image } of blits.slice(exact.length))
      image.pixels.forEach((pixel, at) => (image.pixels[at] = pixel ^ LOSS));
    if (move || 0 < video.length || 16384 < totalArea(exact))
      await new Promise<void>((resolve) => this.encoding.push(resolve));
    const videoBytes = (totalArea(video) * quality) / 80;
    return {
      videoBytes,
      send: (number: number) => {
        if (move) apply(this.picture, { ...move, image: cropped(this.picture, sourceOf(move)) });
        for (const blit of blits) apply(this.picture, blit);
        const bytes = videoBytes + totalArea(exact) / 20;
        this.sent.push({ number, bytes, frame });
        return bytes;
      },
    };
  }

  async finishEncoding() {
    await nextTurn();
    this.encoding.shift()?.();
    await nextTurn();
  }

  async catchUp() {
    await nextTurn();
    while (0 < this.encoding.length + this.sent.length) {
      for (const { number } of this.sent.splice(0)) this.presenter.acknowledge(number);
      await this.finishEncoding();
    }
  }
}

it('ends with the exact picture, however drawing, moves, video, encoding and receipts interleave', async () => {
  const text = pageOfText(SIZE);
  const property = fc.asyncProperty(fc.nat(), fc.boolean(), async (seed, canCopy) => {
    const [stage, scribbler, random] = [new Stage(text), new Scribbler(seed), randomNumbers(seed)];
    const viewer = await Pretender.watch(stage, canCopy);
    const scroll = (dy: number) => ({
      x: 0,
      y: 0,
      width: 400,
      height: 300 - dy,
      image: cropped(stage.truth, { x: 0, y: dy, width: 400, height: 300 - dy }),
    });
    const steps = [
      () => stage.draw(scribbler.blit(stage.truth)),
      () => stage.draw(scroll(1 + random(20))),
      () => VIDEO.frames.slice(random(4)).forEach((frame) => stage.draw(...frame)),
      () => viewer.finishEncoding(),
      () => viewer.finishEncoding(),
      () => viewer.sent.splice(0).forEach(({ number }) => viewer.presenter.acknowledge(number)),
    ];
    for (let count = 0; count < 30; count++) await steps[random(steps.length)]();
    stage.rest();
    await viewer.catchUp();
    assertSamePicture(viewer.picture, stage.truth);
  });
  await fc.assert(property, { seed: 1, numRuns: 80 });
});

it('lets a key press overtake a video frame that is being encoded', async () => {
  const stage = new Stage(VIDEO.backdrop);
  const viewer = await Pretender.watch(stage);
  for (const frame of VIDEO.frames.slice(1)) stage.draw(...frame);
  await viewer.catchUp();
  stage.draw(...VIDEO.frames[0]);
  await nextTurn();
  const letter = { x: 3, y: 3, width: 8, height: 12 };
  stage.draw({ ...letter, image: imageOf(letter, () => 0xff0000) });
  await nextTurn();
  expect([viewer.encoding.length, viewer.sent.map(({ frame }) => frame.exact)]).toEqual([1, [[letter]]]);
});

it('stops sending to a viewer that sends no receipts', async () => {
  const stage = new Stage(VIDEO.backdrop);
  const viewer = await Pretender.watch(stage);
  for (let count = 0; count < 100; count++) {
    stage.draw(...VIDEO.frames[count % 8]);
    await viewer.finishEncoding();
  }
  expect(viewer.sent.length).toBeLessThan(10);
});

it.each([
  ['keeps the quality and the rate on a link with room', 10_000, [80, 80]],
  ['gives up quality, and lets no queue form, on a link without', 300, [10, 40]],
])('%s', async (_, bytesPerMs, [lowest, highest]) => {
  const roundTripMs = 50;
  let [now, freeAt] = [0, 0];
  vi.spyOn(performance, 'now').mockImplementation(() => now);
  const stage = new Stage(VIDEO.backdrop);
  const viewer = await Pretender.watch(stage);
  const receipts: { number: number; due: number }[] = [];
  const late: { quality: number; waitMs: number }[] = [];
  for (; now < 6000; now += 3) {
    if (now % 33 === 0) stage.draw(...VIDEO.frames[(now / 33) % 8]);
    while (receipts[0]?.due <= now) viewer.presenter.acknowledge(receipts.shift()!.number);
    await viewer.finishEncoding();
    for (const { number, bytes, frame } of viewer.sent.splice(0)) {
      if (3000 < now) late.push({ quality: frame.quality, waitMs: Math.max(0, freeAt - now) });
      freeAt = Math.max(freeAt, now) + bytes / bytesPerMs;
      receipts.push({ number, due: freeAt + roundTripMs });
    }
  }
  expect(late.length).toBeGreaterThan(0.8 * 90);
  expect(late.filter(({ quality, waitMs }) => quality < lowest || highest < quality || 50 < waitMs)).toEqual([]);
});
