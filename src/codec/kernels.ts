/** Calls the WebAssembly that is built from `wasm/`. What is given back is a view, good until the next call. */
import { readFileSync } from 'node:fs';
import { BYTES_PER_PIXEL, type Image } from './image.js';

/** The size of the kernels' input and output areas. */
const KERNEL_BYTES = 256 * 1024;
export const KERNEL_PIXELS = KERNEL_BYTES / BYTES_PER_PIXEL;
/** The side of a tile in planar and RemoteFX. */
export const TILE_SIZE = 64;
/** What one block of bulk compression holds. */
export const MAX_BULK_BYTES = 0xffff;

interface Exports {
  readonly memory: { readonly buffer: ArrayBuffer };
  readonly INPUT: { readonly value: number };
  readonly OUTPUT: { readonly value: number };
  encodePlanar(width: number, height: number, withAlpha: boolean): number;
  encodeRemoteFx(inPairs: boolean): number;
  convertToI420(width: number, height: number): void;
  convertToRgb(count: number): number;
  compressMppc(length: number): number;
  compressZgfx(length: number): number;
}

/** Node's types leave WebAssembly to the DOM's. */
declare const WebAssembly: {
  Module: new (bytes: Buffer) => object;
  Instance: new (module: object) => { exports: Exports };
};

/** By way of the package's root, so that it is found from `src` too. */
const FILE = new URL('../../dist/codec/kernels.wasm', import.meta.url);

const kernels = new WebAssembly.Instance(new WebAssembly.Module(readFileSync(FILE))).exports;
const input = Buffer.from(kernels.memory.buffer, kernels.INPUT.value, KERNEL_BYTES);
const output = Buffer.from(kernels.memory.buffer, kernels.OUTPUT.value, KERNEL_BYTES);

/** Pixels that are put here need no further copy. */
export const kernelPixels = new Uint32Array(input.buffer, input.byteOffset, KERNEL_PIXELS);

function give({ pixels }: Image): void {
  if (pixels.buffer !== kernelPixels.buffer) kernelPixels.set(pixels);
}

/** Up to a tile, with its rows in the order of sending. */
export function encodePlanar(tile: Image, withAlpha: boolean): Buffer {
  give(tile);
  return output.subarray(0, kernels.encodePlanar(tile.width, tile.height, withAlpha));
}

/** A whole tile. @param factors one for each band, in the order of sending */
export function encodeRemoteFx(tile: Image, factors: readonly number[], inPairs: boolean): Buffer {
  give(tile);
  input.set(factors, tile.pixels.byteLength);
  return output.subarray(0, kernels.encodeRemoteFx(inPairs));
}

/** The width is a multiple of 8, and the height is even. Gives the planes Y, U and V. */
export function convertToI420(image: Image): Buffer[] {
  give(image);
  kernels.convertToI420(image.width, image.height);
  const area = image.pixels.length;
  return [output.subarray(0, area), output.subarray(area, area * 1.25), output.subarray(area * 1.25, area * 1.5)];
}

export function convertToRgb(image: Image): Buffer {
  give(image);
  return output.subarray(0, kernels.convertToRgb(image.pixels.length));
}

export interface Packed {
  readonly data: Buffer;
  /** How long the data is once unpacked, if it has been through bulk compression. */
  readonly expandsTo?: number | undefined;
}

/** Leaves the data as it is unless compression shortens it. */
export function compressBulk(data: Buffer, method: 'mppc' | 'zgfx'): Packed {
  if (MAX_BULK_BYTES < data.length) return { data };
  input.set(data);
  const length = method === 'mppc' ? kernels.compressMppc(data.length) : kernels.compressZgfx(data.length);
  if (data.length <= length) return { data: input.subarray(0, data.length) };
  return { data: output.subarray(0, length), expandsTo: data.length };
}
