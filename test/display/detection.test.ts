import { describe, expect, it } from 'vitest';
import { boundsOf, enclose, totalArea } from '../../src/codec/image.ts';
import { drawText } from '../../src/display/drawing.ts';
import { imageOf, LINE_HEIGHT, noisyVideo, pageOfText, scrollingText } from '../support/films.ts';
import { cropped } from '../support/pictures.ts';
import { Stage } from '../support/stage.ts';

const SIZE = { width: 640, height: 400 };
const VIDEO = noisyVideo(SIZE, 12);

describe('moves', () => {
  it('finds a scroll, and leaves the new line', () => {
    const { backdrop, frames } = scrollingText(SIZE, 30);
    const { move, damage } = new Stage(backdrop).draw(...frames[0]);
    expect(move).toMatchObject({ dx: 0, dy: -LINE_HEIGHT });
    expect(totalArea(damage)).toBeLessThanOrEqual(SIZE.width * (LINE_HEIGHT + 4));
  });

  it('finds a window that is dragged over a picture', () => {
    const wallpaper = noisyVideo({ width: 1280, height: 800 }, 1).frames[0][0].image;
    const window = pageOfText({ width: 300, height: 200 });
    const stage = new Stage(wallpaper);
    stage.draw({ ...boundsOf(window), x: 100, y: 100, image: window });
    const { move, damage } = stage.draw(
      { ...boundsOf(SIZE), image: wallpaper },
      { ...boundsOf(window), x: 113, y: 93, image: window },
    );
    expect(move).toMatchObject({ dx: 13, dy: -7 });
    expect(totalArea(damage)).toBeLessThan(300 * 200 * 0.25);
  });
});

describe('video', () => {
  it('is found to the pixel, also in a window that has only just opened, and ends when it rests', () => {
    const stage = new Stage(VIDEO.backdrop);
    for (const frame of VIDEO.frames) stage.draw(...frame);
    expect(stage.video.reduce(enclose)).toEqual(VIDEO.action);
    stage.rest();
    expect(stage.video).toEqual([]);
  });

  it('is not seen in pictures that follow one another slowly', () => {
    const stage = new Stage(VIDEO.backdrop);
    for (const frame of VIDEO.frames) {
      stage.draw(...frame);
      expect(stage.video).toEqual([]);
      stage.rest();
    }
  });

  function textOnPicture(seed: number) {
    const image = cropped(VIDEO.frames[0][0].image, boundsOf(VIDEO.action));
    for (let line = 1; line < 12; line++)
      drawText(image, 2, 16 * line, `${seed * 7919 * line} packets `.repeat(2), { size: 13, weight: 400 }, 0xffffff);
    return image;
  }

  it.each([
    ['text that is replaced in every frame', (seed: number) => pageOfText(SIZE, 0xd0d0d0, 0x101010, seed)],
    ['grey text', (seed: number) => pageOfText(SIZE, 0x808080, 0xd0d0d0, seed)],
    ['text that changes on a photograph', textOnPicture],
    ['a screen that flashes', (seed: number) => imageOf(SIZE, () => seed * 0x111111)],
  ])('is not seen in %s', (_, pictureOf) => {
    const stage = new Stage(VIDEO.backdrop);
    for (let seed = 1; seed < 12; seed++) {
      const image = pictureOf(seed);
      stage.draw({ ...boundsOf(image), image });
      expect(stage.video).toEqual([]);
    }
  });
});
