/** The tiles of RemoteFX (MS-RDPRFX 3.1.8.1). */
import { crop, type Image, type Rect } from './image.js';
import { encodeRemoteFx, kernelPixels, TILE_SIZE } from './kernels.js';

export type Entropy = 'rlgr1' | 'rlgr3';

/** The factors of the specification's examples, in the order of TS_RFX_CODEC_QUANT. Each one more halves a band. */
const USUAL_FACTORS = { LL3: 6, LH3: 6, HL3: 6, HH3: 6, LH2: 7, HL2: 7, HH2: 8, LH1: 8, HL1: 8, HH1: 9 };
const SENDING_ORDER = ['HL1', 'LH1', 'HH1', 'HL2', 'LH2', 'HH2', 'HL3', 'LH3', 'HH3', 'LL3'] as const;
const FINEST_FACTOR = 6;
const QUALITY_OF_USUAL = 90;
const QUALITY_PER_STEP = 16;

/** How much coarser than usual the bands are for a quality from 10 to 100. */
export function coarsenessOf(quality: number): number {
  return Math.round((QUALITY_OF_USUAL - quality) / QUALITY_PER_STEP);
}

function coarsened(factor: number, coarseness: number): number {
  return Math.max(FINEST_FACTOR, factor + coarseness);
}

/** In the order of TS_RFX_CODEC_QUANT. */
export function quantizationFactors(coarseness: number): number[] {
  return Object.values(USUAL_FACTORS).map((factor) => coarsened(factor, coarseness));
}

export function encodeRemoteFxTile(image: Image, rect: Rect, coarseness: number, entropy: Entropy): Buffer {
  const tile = crop(image, { ...rect, width: TILE_SIZE, height: TILE_SIZE }, kernelPixels);
  const { pixels } = tile;
  // The client drops what lies beyond the rectangle. Repeating the edge there costs least, and does not ring.
  for (let row = 0; rect.width < TILE_SIZE && row < rect.height; row++) {
    const edge = row * TILE_SIZE + rect.width;
    pixels.fill(pixels[edge - 1]!, edge, (row + 1) * TILE_SIZE);
  }
  for (let at = rect.height * TILE_SIZE; at < pixels.length; at += TILE_SIZE) pixels.copyWithin(at, at - TILE_SIZE, at);
  const factors = SENDING_ORDER.map((band) => coarsened(USUAL_FACTORS[band], coarseness));
  return encodeRemoteFx(tile, factors, entropy === 'rlgr3');
}
