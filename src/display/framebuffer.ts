import { boundsOf, createImage, type Image, type Rect } from '../codec/image.js';
import { nextCellEdge, Region } from './region.js';

const BYTES_PER_PIXEL = 4;

function bytesOf(pixels: Uint32Array): Buffer {
  return Buffer.from(pixels.buffer, pixels.byteOffset, pixels.byteLength);
}

/** The one copy of a screen that all viewers read. Guests report too much damage, so it finds what really changed. */
export class Framebuffer {
  readonly image: Image;
  readonly damage: Region;
  readonly #bytes: Buffer;

  constructor(width: number, height: number) {
    this.image = createImage(width, height);
    this.#bytes = bytesOf(this.image.pixels);
    this.damage = new Region(this.image);
    this.damage.add(boundsOf(this.image));
  }

  /** Copies in a rectangle that lies within the screen. `stride` is in pixels. */
  paint({ x, y, width, height }: Rect, source: Uint32Array, stride: number): void {
    const sourceBytes = bytesOf(source);
    const rowBytes = width * BYTES_PER_PIXEL;
    for (let row = 0; row < height; row++) {
      const from = row * stride * BYTES_PER_PIXEL;
      const to = ((y + row) * this.image.width + x) * BYTES_PER_PIXEL;
      if (sourceBytes.compare(this.#bytes, to, to + rowBytes, from, from + rowBytes) === 0) continue;
      this.#markChanges(x, x + width, y + row, source, row * stride - x);
      sourceBytes.copy(this.#bytes, to, from, from + rowBytes);
    }
  }

  /** Looks inwards from both ends of each cell, so a row that changed throughout costs almost nothing. */
  #markChanges(start: number, end: number, y: number, source: Uint32Array, sourceRow: number): void {
    const { pixels } = this.image;
    const row = y * this.image.width;
    for (let cellStart = start; cellStart < end; cellStart = nextCellEdge(cellStart)) {
      let left = cellStart;
      let right = Math.min(end, nextCellEdge(cellStart));
      while (left < right && pixels[row + left] === source[sourceRow + left]) left++;
      while (left < right && pixels[row + right - 1] === source[sourceRow + right - 1]) right--;
      if (left < right) this.damage.addWithinCell(left, y, right, y + 1);
    }
  }
}
