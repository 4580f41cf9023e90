import type { Piece } from './formats.js';
import { BYTES_PER_PIXEL, bytesOf, crop, type Image, type Rect, tilesOf } from './image.js';
import { convertToRgb, KERNEL_PIXELS, kernelPixels } from './kernels.js';
import { returnSlab, SLAB_PIXELS, takeSlab } from './pool.js';
import { shared, type Still } from './shared.js';
import { loadSharp } from './sharp.js';
import { MAX_TIGHT_WIDTH, wrapJpeg } from './tight.js';

const BLOCK_SIZE = 16;
const RGB_BYTES = 3;
/** From here on, halving the colours' resolution would be the largest loss. */
const FULL_COLOUR_QUALITY = 90;

function writeRgb(screen: Image, rect: Rect, target: Buffer): Buffer {
  let end = 0;
  for (const band of tilesOf(rect, rect.width, Math.floor(KERNEL_PIXELS / rect.width))) {
    end += convertToRgb(crop(screen, band, kernelPixels)).copy(target, end);
  }
  return target.subarray(0, end);
}

async function encodePiece(screen: Image, rect: Rect, quality: number): Promise<Piece> {
  const slab = takeSlab();
  try {
    const rgb = writeRgb(screen, rect, bytesOf(slab));
    const sharp = await loadSharp();
    const jpeg = await sharp(rgb, { raw: { width: rect.width, height: rect.height, channels: RGB_BYTES } })
      .jpeg({ quality, chromaSubsampling: quality < FULL_COLOUR_QUALITY ? '4:2:0' : '4:4:4' })
      .toBuffer();
    return { rect, data: wrapJpeg(jpeg) };
  } finally {
    returnSlab(slab);
  }
}

/** As much as a slab holds, in whole blocks of JPEG. */
function piecesOf(rect: Rect): Rect[] {
  const width = Math.min(rect.width, MAX_TIGHT_WIDTH);
  const rows = (SLAB_PIXELS * BYTES_PER_PIXEL) / (width * RGB_BYTES);
  return [...tilesOf(rect, width, BLOCK_SIZE * Math.floor(rows / BLOCK_SIZE))];
}

/** Tight's JPEG rectangles, made on Node's thread pool. It has read the screen by the time it returns. */
export async function encodeJpeg(still: Still, rects: readonly Rect[], quality: number): Promise<readonly Piece[]> {
  if (rects.length === 0) return [];
  return shared(still, { codec: 'jpeg', quality }, rects, () =>
    Promise.all(rects.flatMap(piecesOf).map((rect) => encodePiece(still.screen, rect, quality))),
  );
}
