import type { Piece } from './formats.js';
import { crop, type Image, type Rect, type Size, tilesOf } from './image.js';
import { convertToRgb, KERNEL_PIXELS, kernelPixels } from './kernels.js';
import { shared, type Still } from './shared.js';
import { MAX_TIGHT_WIDTH, wrapJpeg } from './tight.js';

/** Even noise of this size stays below the 4 MiB that Tight can give as a length. */
const MAX_PIECE: Size = { width: MAX_TIGHT_WIDTH, height: 512 };
const RGB_BYTES = 3;
/** From here on, halving the colours' resolution would be the largest loss. */
const FULL_COLOUR_QUALITY = 90;

type Sharp = (typeof import('sharp'))['default'];
let library: Promise<Sharp> | undefined;

/** libvips takes tens of megabytes, so it is loaded for the first video. */
function loadSharp(): Promise<Sharp> {
  return (library ??= import('sharp').then(({ default: sharp }) => {
    sharp.cache(false);
    sharp.concurrency(1);
    return sharp;
  }));
}

function rgbOf(screen: Image, rect: Rect): Buffer {
  const rgb = Buffer.allocUnsafe(rect.width * rect.height * RGB_BYTES);
  let end = 0;
  for (const band of tilesOf(rect, rect.width, Math.floor(KERNEL_PIXELS / rect.width))) {
    end += convertToRgb(crop(screen, band, kernelPixels)).copy(rgb, end);
  }
  return rgb;
}

async function encodePiece(screen: Image, rect: Rect, quality: number): Promise<Piece> {
  const rgb = rgbOf(screen, rect);
  const sharp = await loadSharp();
  const jpeg = await sharp(rgb, { raw: { width: rect.width, height: rect.height, channels: RGB_BYTES } })
    .jpeg({ quality, chromaSubsampling: quality < FULL_COLOUR_QUALITY ? '4:2:0' : '4:4:4' })
    .toBuffer();
  return { rect, data: wrapJpeg(jpeg) };
}

/** Tight's JPEG rectangles, made on Node's thread pool. It has read the screen by the time it returns. */
export async function encodeJpeg(still: Still, rects: readonly Rect[], quality: number): Promise<readonly Piece[]> {
  if (rects.length === 0) return [];
  return shared(still, { codec: 'jpeg', quality }, rects, () => {
    const pieces = rects.flatMap((rect) => [...tilesOf(rect, MAX_PIECE.width, MAX_PIECE.height)]);
    return Promise.all(pieces.map((rect) => encodePiece(still.screen, rect, quality)));
  });
}
