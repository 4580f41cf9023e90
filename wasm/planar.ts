/** RDP 6.0 bitmap compression for 32 bits per pixel, in its exact form: RGB planes, run-length coded (MS-RDPEGDI 3.1.9). */
import { BLUE, GREEN, levelsAt, RED } from './colour';
import { INPUT, OUTPUT, PIXEL_BYTES, TILE_SIZE, VECTOR_BYTES } from './memory';

// FormatHeader, 2.2.2.5.1.
const FORMAT_RLE = 0x10;
const FORMAT_NO_ALPHA = 0x20;

// A segment's control byte holds a count of raw values above a run length, 2.2.2.5.1.2.
const MAX_NIBBLE = 15;
const MIN_RUN = 3;
const MAX_LONG_RUN = 47;

const OPAQUE: u8 = 0xff;

/** The zero before it stays: a run with no raw value before it repeats zero. */
const ROW = memory.data(VECTOR_BYTES + TILE_SIZE + VECTOR_BYTES, VECTOR_BYTES) + VECTOR_BYTES;

/** Writes raw values and then a run of the last one, in as many segments as it takes. Gives the new end. */
function writeSegments(end: usize, source: usize, raw: i32, run: i32): usize {
  while (0 < raw || 0 < run) {
    const rawNow = min(raw, MAX_NIBBLE);
    let runNow = rawNow < raw ? 0 : min(run, rawNow === 0 ? MAX_LONG_RUN : MAX_NIBBLE);
    // Run lengths 1 and 2 mean something else, so none may be left over.
    if (runNow < run && run - runNow < MIN_RUN) runNow = run - MIN_RUN;
    store<u8>(end, runNow <= MAX_NIBBLE ? (rawNow << 4) | runNow : ((runNow & MAX_NIBBLE) << 4) | (runNow >> 4));
    v128.store(end + 1, v128.load(source));
    end += 1 + rawNow;
    source += rawNow;
    raw -= rawNow;
    run -= runNow;
  }
  return end;
}

function writeRow(end: usize, width: i32): usize {
  // A bit for each value that equals the one before.
  let repeats: u64 = 0;
  for (let x = 0; x < width; x += VECTOR_BYTES) {
    repeats |= u64(i8x16.bitmask(i8x16.eq(v128.load(ROW + x), v128.load(ROW + x - 1)))) << x;
  }
  repeats &= u64.MAX_VALUE >> (TILE_SIZE - width);
  const runStarts = repeats & (repeats >> 1) & (repeats >> 2);

  for (let x = 0; x < width;) {
    const raw = min(i32(ctz(runStarts >> x)), width - x);
    const run = x + raw < width ? i32(ctz(~(repeats >> (x + raw)))) : 0;
    end = inline.always(writeSegments(end, ROW + x, raw, run));
    x += raw + run;
  }
  return end;
}

function sixteenLevelsAt(pixels: usize, shift: i32): v128 {
  const second = pixels + (VECTOR_BYTES / 2) * PIXEL_BYTES;
  return i8x16.narrow_i16x8_u(inline.always(levelsAt(pixels, shift)), inline.always(levelsAt(second, shift)));
}

/** The first row holds values; later ones the difference from the row before, with the sign in the lowest bit. */
function writePlane(end: usize, width: i32, height: i32, shift: i32): usize {
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x += VECTOR_BYTES) {
      const pixels = INPUT + (y * width + x) * PIXEL_BYTES;
      let values = inline.always(sixteenLevelsAt(pixels, shift));
      if (0 < y) {
        values = i8x16.sub(values, inline.always(sixteenLevelsAt(pixels - width * PIXEL_BYTES, shift)));
        values = v128.xor(i8x16.add(values, values), i8x16.lt_s(values, i8x16.splat(0)));
      }
      v128.store(ROW + x, values);
    }
    end = writeRow(end, width);
  }
  return end;
}

/** Takes up to 64 by 64 pixels, in the order of sending. Some clients need the alpha plane although it says nothing. */
export function encodePlanar(width: i32, height: i32, withAlpha: bool): i32 {
  store<u8>(OUTPUT, withAlpha ? FORMAT_RLE : FORMAT_RLE | FORMAT_NO_ALPHA);
  let end = OUTPUT + 1;
  for (let y = 0; withAlpha && y < height; y++) {
    if (y < 2) memory.fill(ROW, y === 0 ? OPAQUE : 0, width);
    end = writeRow(end, width);
  }
  end = writePlane(end, width, height, RED);
  end = writePlane(end, width, height, GREEN);
  return i32(writePlane(end, width, height, BLUE) - OUTPUT);
}
