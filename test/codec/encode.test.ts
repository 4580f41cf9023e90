import { expect, it } from 'vitest';
import { encode } from '../../src/codec/encode.ts';
import { boundsOf, tilesOf } from '../../src/codec/image.ts';
import { noisyVideo } from '../support/films.ts';

const screen = noisyVideo({ width: 1400, height: 900 }, 1).frames[0][0].image;
const PLANAR = { codec: 'planar-with-zgfx' } as const;

it('gives the same bytes from a worker as at once', async () => {
  const still = { screen, revision: 0 };
  const fromWorkers = await encode(still, [boundsOf(screen)], PLANAR);
  const oneByOne = await Promise.all(
    [...tilesOf(boundsOf(screen), 64, 64)].map((tile) => encode(still, [tile], PLANAR)),
  );
  expect(
    Buffer.concat(fromWorkers.map(({ data }) => data)).equals(Buffer.concat(oneByOne.flat().map(({ data }) => data))),
  ).toBe(true);
});

it('encodes once for all who want the same, until the screen changes', async () => {
  const at = (revision: number, format: Parameters<typeof encode>[2] = PLANAR) =>
    encode({ screen, revision }, [boundsOf(screen)], { ...format });
  const [first, second, other, later] = await Promise.all([
    at(1),
    at(1),
    at(1, { codec: 'remotefx', coarseness: 0, entropy: 'rlgr1' }),
    at(2),
  ]);
  expect([second === first, other === first, later === first]).toEqual([true, false, false]);
});

it('has read the screen by the time it returns', async () => {
  const copy = { ...screen, pixels: screen.pixels.slice() };
  const pending = encode({ screen: copy, revision: 0 }, [boundsOf(copy)], PLANAR);
  copy.pixels.fill(0);
  const lengths = async (pieces: typeof pending) => (await pieces).map(({ data }) => data.length);
  expect(await lengths(pending)).toEqual(await lengths(encode({ screen, revision: 3 }, [boundsOf(screen)], PLANAR)));
});
