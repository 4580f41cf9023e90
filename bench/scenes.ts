/** What the guest plays. Each scene is 1280 by 720 unless its name says otherwise. */
import sharp from 'sharp';
import { boundsOf, enclose, type Image, type Rect, type Size } from '../src/codec/image.ts';
import { drawText, fillBox } from '../src/display/drawing.ts';
import {
  apply,
  type Blit,
  type Film,
  imageOf,
  inWindow,
  noisyVideo,
  pageOfText,
  scrollingText,
} from '../test/support/films.ts';
import { cropped } from '../test/support/pictures.ts';

const HD = { width: 1280, height: 720 };
const UHD = { width: 3840, height: 2160 };
/** From Debian's package mate-backgrounds. */
const PHOTOGRAPHS = '/usr/share/backgrounds/mate/nature';

async function photograph(name: string, size: Size, zoom = 1): Promise<Image> {
  const source = sharp(`${PHOTOGRAPHS}/${name}.jpg`);
  const whole = await source.metadata();
  const [width, height] = [Math.round(whole.width / zoom), Math.round(whole.height / zoom)];
  const middle = { left: (whole.width - width) >> 1, top: (whole.height - height) >> 1, width, height };
  const rgb = await source.extract(middle).resize(size).raw().toBuffer();
  return imageOf(size, (x, y) => rgb.readUIntBE(3 * (y * size.width + x), 3));
}

/** A slow zoom into each of three photographs, so that no frame is a shifted copy of another. */
async function photographs(): Promise<Film> {
  const pictures: Image[] = [];
  for (const name of ['Dune', 'LadyBird', 'RainDrops']) {
    for (let step = 0; step < 20; step++)
      pictures.push(await photograph(name, { width: 640, height: 360 }, 1 + step / 100));
  }
  return inWindow(HD, pictures);
}

/** A window is dragged over a photograph and back, a menu opens twice with the pointer running down it, and a line is typed. */
async function desktop(): Promise<Film> {
  const wallpaper = await photograph('Garden', HD);
  const window = pageOfText({ width: 600, height: 400 }, 0x202020, 0xffffff);
  const menu = pageOfText({ width: 200, height: 240 }, 0x000000, 0xe8e8e8, 3);
  const highlighted = pageOfText(menu, 0xffffff, 0x3060c0, 3);
  fillBox(window, { x: 0, y: 0, width: 600, height: 32 }, 0x3060c0);
  fillBox(window, { x: 0, y: 368, width: 600, height: 32 }, 0xffffff);
  const typed = cropped(window, boundsOf(window));
  drawText(
    typed,
    4,
    388,
    'The quick brown fox jumps over the lazy dog, and then does it all again.',
    { size: 13, weight: 400 },
    0,
  );

  const placeAt = (step: number): Rect => ({ ...boundsOf(window), x: 100 + 14 * step, y: 80 + 6 * step });
  const home = placeAt(0);
  const part = (image: Image, rect: Rect, origin = { x: 0, y: 0 }): Blit => ({
    ...rect,
    image,
    fromX: rect.x - origin.x,
    fromY: rect.y - origin.y,
  });
  const drag = (from: number, to: number) => [
    part(wallpaper, enclose(placeAt(from), placeAt(to))),
    { ...placeAt(to), image: window },
  ];
  const menuPlace = { ...boundsOf(menu), x: home.x + 20, y: home.y + 32 };
  const item = (index: number) =>
    part(highlighted, { ...menuPlace, y: menuPlace.y + 16 * index, height: 16 }, menuPlace);
  const times = <Item>(length: number, make: (index: number) => Item) =>
    Array.from({ length }, (_, index) => make(index));
  const useMenu = [
    ...times(14, (index) => [part(menu, menuPlace, menuPlace), item(index)]),
    [part(window, menuPlace, home)],
  ];

  const backdrop = cropped(wallpaper, boundsOf(HD));
  apply(backdrop, { ...home, image: window });
  const frames = [
    ...times(30, (step) => drag(step, step + 1)),
    ...times(30, (step) => drag(30 - step, 29 - step)),
    ...useMenu,
    ...useMenu,
    ...times(60, (key) => [part(typed, { x: home.x + 7 * key, y: home.y + 372, width: 7, height: 20 }, home)]),
  ];
  return { backdrop, frames, action: home };
}

export async function makeScenes() {
  return {
    scroll: scrollingText(HD),
    video: noisyVideo(HD),
    photographs: await photographs(),
    desktop: await desktop(),
    'scroll at 4K': scrollingText(UHD, 150),
    'video at 4K': noisyVideo(UHD, 8),
  };
}

export type Scenes = Awaited<ReturnType<typeof makeScenes>>;
