/**
 * The hot loops, in AssemblyScript with 128-bit SIMD. Each reads `INPUT` and writes `OUTPUT`, allocates nothing and
 * keeps nothing. src/codec/kernels.ts is their only caller, and holds them to the limits that they state.
 */
export { INPUT, OUTPUT } from './memory';
export { compressMppc, compressZgfx } from './bulk';
export { convertToI420 } from './i420';
export { encodePlanar } from './planar';
export { encodeRemoteFx } from './remotefx';
export { convertToRgb } from './rgb';
