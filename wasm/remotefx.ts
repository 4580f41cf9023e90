/** One tile of RemoteFX (MS-RDPRFX 3.1.8.1). */
import { endBits, startBits } from './bits';
import { BLUE, chroma, fixedPointAt, FRACTION_BITS, GREEN, luma, RED } from './colour';
import { INPUT, OUTPUT, PIXEL_BYTES, TILE_SIZE, VECTOR_BYTES } from './memory';
import { encodeRlgr } from './rlgr';
import { decompose, SAMPLE_BYTES } from './wavelet';

const RED_SHARE = 0.299;
const BLUE_SHARE = 0.114;
const LUMA_OFFSET = 128 << FRACTION_BITS;
const COMPONENT_COUNT = 3;
const LENGTH_BYTES = 2;
const LEVELS = 3;
/** The factor that divides by one. */
const FINEST_FACTOR = 6;
const COMPONENT_BYTES = TILE_SIZE * TILE_SIZE * SAMPLE_BYTES;

const COMPONENTS = memory.data(COMPONENT_COUNT * COMPONENT_BYTES + VECTOR_BYTES, VECTOR_BYTES);

function convertColours(): void {
  for (let at = 0; at < COMPONENT_BYTES; at += VECTOR_BYTES) {
    const pixels = INPUT + (at / SAMPLE_BYTES) * PIXEL_BYTES;
    const red = inline.always(fixedPointAt(pixels, RED));
    const blue = inline.always(fixedPointAt(pixels, BLUE));
    const y = inline.always(luma(red, inline.always(fixedPointAt(pixels, GREEN)), blue, RED_SHARE, BLUE_SHARE));
    v128.store(COMPONENTS + at, i16x8.sub(y, i16x8.splat(i16(LUMA_OFFSET))));
    v128.store(COMPONENTS + at + COMPONENT_BYTES, inline.always(chroma(blue, y, BLUE_SHARE)));
    v128.store(COMPONENTS + at + 2 * COMPONENT_BYTES, inline.always(chroma(red, y, RED_SHARE)));
  }
}

/** Rounds up only from 5/8 of a step: more zeros save more than the error costs. Gives the band's end. */
function quantize(band: usize, side: i32, factor: i32): usize {
  const shift = factor - FINEST_FACTOR + FRACTION_BITS;
  const threeEighths = (3 << shift) >> 3;
  const rounding = i16x8.splat(i16(threeEighths));
  const end = band + side * side * SAMPLE_BYTES;
  for (let at = band; at < end; at += VECTOR_BYTES) {
    const values = v128.load(at);
    const signs = i16x8.shr_s(values, 15);
    const steps = i16x8.shr_u(i16x8.add(i16x8.abs(values), rounding), shift);
    v128.store(at, i16x8.sub(v128.xor(steps, signs), signs));
  }
  return end;
}

/** Leaves the bands in the order in which they are sent. */
function transform(component: usize, factors: usize): void {
  let band = component;
  let side = TILE_SIZE;
  for (let level = 0; level < LEVELS; level++) {
    decompose(band, side);
    side /= 2;
    for (let highBand = 0; highBand < 3; highBand++) band = quantize(band, side, load<u8>(factors++));
  }
  // The lowest band goes as differences.
  for (let at = quantize(band, side, load<u8>(factors)) - SAMPLE_BYTES; band < at; at -= SAMPLE_BYTES) {
    store<i16>(at, load<i16>(at) - load<i16>(at - SAMPLE_BYTES));
  }
}

/**
 * Takes 64 by 64 pixels, then a byte with the quantization factor of each band in the order of sending. Writes the
 * end of a TS_RFX_TILE: three lengths, then Y, Cb and Cr.
 */
export function encodeRemoteFx(inPairs: bool): i32 {
  convertColours();
  let end = OUTPUT + COMPONENT_COUNT * LENGTH_BYTES;
  for (let index = 0; index < COMPONENT_COUNT; index++) {
    const component = COMPONENTS + index * COMPONENT_BYTES;
    const start = end;
    transform(component, INPUT + TILE_SIZE * TILE_SIZE * PIXEL_BYTES);
    startBits(start);
    encodeRlgr(component, component + COMPONENT_BYTES, inPairs);
    end = endBits();
    store<u16>(OUTPUT + index * LENGTH_BYTES, u16(end - start));
  }
  return i32(end - OUTPUT);
}
