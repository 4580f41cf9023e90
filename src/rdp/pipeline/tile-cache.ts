import { createHash } from 'node:crypto';
import type { Piece } from '../../codec/formats.js';
import type { Packed } from '../../codec/kernels.js';
import {
  CACHE_KEY_BYTES,
  cacheToScreen,
  Codec,
  evictCacheEntry,
  SCREEN_SURFACE,
  screenToCache,
  wireToSurface,
} from './commands.js';

/** Whole tiles in all of them stay within the 16 MB that every client has (MS-RDPEGFX 3.3.1.4). They count from 1. */
const SLOT_COUNT = 960;
/** Less costs hardly more to send again than to keep. */
const MIN_BYTES_TO_KEEP = 128;

/** Viewers share pieces, and so the hashing too. */
const digests = new WeakMap<Piece, string>();

/** The codec is exact, so equal bytes of equal size are equal pixels. */
function digestOf(tile: Piece): string {
  const { rect, data, expandsTo } = tile;
  const digest =
    digests.get(tile) ??
    createHash('sha256').update([rect.width, rect.height, expandsTo].join()).update(data).digest('hex');
  digests.set(tile, digest);
  return digest;
}

/** Knows which tiles are in one client's bitmap cache. The one that was used longest ago makes room. */
export class TileCache {
  readonly #slots = new Map<string, number>();

  /** Gives the commands that draw a planar tile. They must be sent, and in the order of these calls. */
  draw(tile: Piece): Packed[] {
    const afresh = (): Packed[] => wireToSurface(SCREEN_SURFACE, Codec.planar, tile.rect, tile);
    if (tile.data.length < MIN_BYTES_TO_KEEP) return afresh();
    const digest = digestOf(tile);
    const known = this.#slots.get(digest);
    const [oldest] = this.#slots;
    const evicted = known === undefined && this.#slots.size === SLOT_COUNT ? oldest : undefined;
    const slot = known ?? evicted?.[1] ?? this.#slots.size + 1;
    this.#slots.delete(evicted?.[0] ?? digest);
    this.#slots.set(digest, slot);
    if (known !== undefined) return [cacheToScreen(slot, tile.rect)];
    const key = Buffer.from(digest, 'hex').subarray(0, CACHE_KEY_BYTES);
    return [...afresh(), ...(evicted ? [evictCacheEntry(slot)] : []), screenToCache(tile.rect, key, slot)];
  }

  /** Gives the commands that empty it. */
  evictAll(): Packed[] {
    return Array.from(this.#slots.values(), evictCacheEntry);
  }
}
