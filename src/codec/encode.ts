import { type Format, type Job, type Piece, piecesOf, runJob, STRIP } from './formats.js';
import { areaOf, crop, type Image, type Rect, tilesOf, totalArea } from './image.js';
import { runInWorker, SLAB_PIXELS, takeSlab } from './pool.js';
import { shared, type Still } from './shared.js';

/** Up to here, encoding at once is quicker than the trip to a worker and back. A line of text across 1080p fits. */
const MAX_INLINE_PIXELS = 32 * 1024;

const inlinePixels = new Uint32Array(MAX_INLINE_PIXELS);

function jobOf(screen: Image, strips: readonly Rect[], format: Format, pixels: Uint32Array): Job {
  let used = 0;
  for (const strip of strips) used += crop(screen, strip, pixels.subarray(used)).pixels.length;
  return { format, strips, pixels };
}

function* slabfuls(strips: readonly Rect[]): Generator<Rect[]> {
  let [batch, used]: [Rect[], number] = [[], 0];
  for (const strip of strips) {
    if (SLAB_PIXELS < used + areaOf(strip)) {
      yield batch;
      [batch, used] = [[], 0];
    }
    batch.push(strip);
    used += areaOf(strip);
  }
  yield batch;
}

/** Cuts the areas into the format's pieces and encodes those. It has read the screen by the time it returns. */
export async function encode(still: Still, rects: readonly Rect[], format: Format): Promise<readonly Piece[]> {
  if (rects.length === 0) return [];
  return shared(still, format, rects, async () => {
    const strips = rects.flatMap((rect) => [...tilesOf(rect, STRIP.width, STRIP.height)]);
    if (totalArea(strips) <= MAX_INLINE_PIXELS) {
      return piecesOf(runJob(jobOf(still.screen, strips, format, inlinePixels)));
    }
    const jobs = Array.from(slabfuls(strips), (batch) => runInWorker(jobOf(still.screen, batch, format, takeSlab())));
    return (await Promise.all(jobs)).flatMap(piecesOf);
  });
}
