export const VECTOR_BYTES = 16;
export const PIXEL_BYTES = 4;
export const TILE_SIZE = 64;

const AREA_BYTES = 256 * 1024;

/** Loops work in whole vectors, so they may read beyond what they were given. */
export const INPUT = memory.data(AREA_BYTES + TILE_SIZE * PIXEL_BYTES, VECTOR_BYTES);
export const OUTPUT = memory.data(AREA_BYTES, VECTOR_BYTES);
