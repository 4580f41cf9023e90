/** Between PNG and Windows' device-independent bitmap: a BITMAPINFOHEADER or a later one, colours, then rows (MS-WMF 2.2.2.9). */
import { loadSharp } from '../codec/sharp.js';
import { atMost, ProtocolError, Reader } from '../wire/reader.js';
import { Writer } from '../wire/writer.js';
import { MAX_CLIPBOARD_BYTES } from './offer.js';

const INFO_HEADER_BYTES = 40;
const BI_RGB = 0;
const BI_BITFIELDS = 3;
const MASK_BYTES = 3 * 4;
const RGB_BYTES = 3;
const MAX_PIXELS = MAX_CLIPBOARD_BYTES / 4;
const MAX_PALETTE = 256;
const RGB555 = [0x7c00, 0x03e0, 0x001f];
const RGB888 = [0xff0000, 0x00ff00, 0x0000ff];

function strideOf(width: number, bits: number): number {
  return 4 * Math.ceil((width * bits) / 32);
}

function levelReader(mask: number): (value: number) => number {
  const shift = 31 - Math.clz32(mask & -mask);
  return (value) => Math.round((((value & mask) >>> shift) * 0xff) / (mask >>> shift));
}

/** Alpha is dropped: programs disagree on whether a bitmap has any. */
export async function bitmapToPng(bitmap: Buffer): Promise<Buffer> {
  const header = new Reader(bitmap, 'a bitmap');
  const [headerBytes, width, signedHeight] = [header.u32le(), header.i32le(), header.i32le()];
  const [bits, compression] = [header.skip(2).u16le(), header.u32le()]; // After the planes.
  const usedColours = header.skip(3 * 4).u32le(); // After the size and the resolutions.
  const hasMasks = compression === BI_BITFIELDS;
  const isKnown =
    INFO_HEADER_BYTES <= headerBytes && [1, 4, 8, 16, 24, 32].includes(bits) && (hasMasks || compression === BI_RGB);
  if (!isKnown || width < 1 || signedHeight === 0) throw new ProtocolError('a bitmap is of no known kind');
  const height = Math.abs(signedHeight);
  const rgb = Buffer.alloc(RGB_BYTES * atMost(MAX_PIXELS, width * height, "a bitmap's area"));

  header.skip(4); // biClrImportant
  const masks = hasMasks ? RGB888.map(() => header.u32le()) : bits === 16 ? RGB555 : RGB888;
  const levels = masks.map(levelReader);
  const body = new Reader(bitmap, 'a bitmap').skip(
    Math.max(headerBytes, INFO_HEADER_BYTES + (hasMasks ? MASK_BYTES : 0)),
  );
  const colourCount = atMost(MAX_PALETTE, usedColours || (bits <= 8 ? 1 << bits : 0), "a bitmap's palette");
  const palette = Array.from({ length: colourCount }, () => body.u32le());
  for (let count = 0; count < height; count++) {
    const row = body.bytes(strideOf(width, bits));
    let at = (signedHeight < 0 ? count : height - 1 - count) * width * RGB_BYTES;
    for (let bit = 0; bit < width * bits; bit += bits) {
      const stored = row.readUIntLE(bit >>> 3, Math.ceil(bits / 8));
      const value = bits <= 8 ? (palette[(stored >>> (8 - bits - (bit & 7))) & ((1 << bits) - 1)] ?? 0) : stored;
      for (const levelOf of levels) rgb[at++] = levelOf(value);
    }
    // A large bitmap would hold up every viewer's picture.
    if (count % 64 === 63) await new Promise(setImmediate);
  }
  return (await loadSharp())(rgb, { raw: { width, height, channels: RGB_BYTES } })
    .png()
    .toBuffer();
}

/** In 24 bits, which every program takes, on white. */
export async function pngToBitmap(png: Buffer): Promise<Buffer> {
  const image = (await loadSharp())(png, { limitInputPixels: MAX_PIXELS }).flatten({ background: 'white' });
  const { data: rgb, info } = await image.toColourspace('srgb').raw().toBuffer({ resolveWithObject: true });
  const { width, height } = info;
  const stride = strideOf(width, 8 * RGB_BYTES);
  const writer = new Writer()
    .u32le(INFO_HEADER_BYTES)
    .u32le(width)
    .u32le(height)
    .u16le(1)
    .u16le(8 * RGB_BYTES);
  const rows = writer
    .u32le(BI_RGB)
    .u32le(stride * height)
    .zeros(4 * 4)
    .claim(stride * height)
    .fill(0);
  for (let y = 0, from = 0; y < height; y++) {
    for (let x = 0, to = (height - 1 - y) * stride; x < width; x++, from += RGB_BYTES, to += RGB_BYTES) {
      for (let colour = 0; colour < RGB_BYTES; colour++) rows[to + colour] = rgb[from + RGB_BYTES - 1 - colour] ?? 0;
    }
  }
  return writer.finish();
}
