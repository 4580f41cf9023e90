/** The pixel formats in which QEMU sends a picture (pixman.h, PIXMAN_FORMAT). */
import type { Size } from '../codec/image.js';
import { ProtocolError } from '../wire/reader.js';

const TYPE_ARGB = 2;
const TYPE_ABGR = 3;
const TYPE_BGRA = 8;
const TYPE_RGBA = 9;

export interface Rows {
  /** 0x??RRGGBB. */
  readonly pixels: Uint32Array;
  readonly stride: number;
}

/** Where red, green and blue start, given their widths. */
function shiftsOf(type: number, bits: number, [red, green, blue]: readonly [number, number, number]): number[] {
  if (type === TYPE_ARGB) return [green + blue, blue, 0];
  if (type === TYPE_ABGR) return [0, red, red + green];
  if (type === TYPE_BGRA) return [bits - blue - green - red, bits - blue - green, bits - blue];
  if (type === TYPE_RGBA) return [bits - red, bits - red - green, bits - red - green - blue];
  throw new ProtocolError(`pixman format type ${type} is not supported`);
}

/** Gives `data` as 32-bit pixels: in place if it has that form already, which is usual. */
export function decodePixels(format: number, { width, height }: Size, stride: number, data: Buffer): Rows {
  const bits = format >>> 24;
  const widths = [(format >>> 8) & 0xf, (format >>> 4) & 0xf, format & 0xf] as const;
  const shifts = shiftsOf((format >>> 16) & 0xff, bits, widths);
  const size = bits / 8;
  if (![2, 3, 4].includes(size)) throw new ProtocolError(`${bits} bits per pixel are not supported`);
  if (stride < width * size || data.length < stride * (height - 1) + width * size) {
    throw new ProtocolError('a picture has fewer bytes than its size needs');
  }
  if (size === 4 && shifts.join() === '16,8,0' && stride % 4 === 0 && data.byteOffset % 4 === 0) {
    return { pixels: new Uint32Array(data.buffer, data.byteOffset, data.length >>> 2), stride: stride / 4 };
  }

  const pixels = new Uint32Array(width * height);
  for (const [channel, channelBits] of widths.entries()) {
    const shift = shifts[channel] ?? 0;
    const max = (1 << channelBits) - 1;
    for (let y = 0, at = 0; y < height; y++) {
      for (let x = 0; x < width; x++, at++) {
        const level = (data.readUIntLE(y * stride + x * size, size) >>> shift) & max;
        pixels[at] = ((pixels[at] ?? 0) << 8) | Math.round((level * 0xff) / max);
      }
    }
  }
  return { pixels, stride: width };
}
