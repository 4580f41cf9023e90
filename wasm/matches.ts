/** Finds repeats in `INPUT`, for LZ77. It has fewer than 65536 bytes. */
import { INPUT, VECTOR_BYTES } from './memory';

export const MIN_MATCH = 4;

const HASH_BITS = 12;
/** 2^32 divided by the golden ratio. */
const HASH_FACTOR: u32 = 0x9e3779b1;
const MAX_CANDIDATES = 8;
const LONG_ENOUGH = 256;
const LINK_BYTES = 2;

// These hold a position plus one, so that zero ends a chain.
const NEWEST = memory.data(LINK_BYTES << HASH_BITS, VECTOR_BYTES);
const EARLIER = memory.data(LINK_BYTES << 16, VECTOR_BYTES);

/** Of the match that was found last. */
export let matchDistance = 0;

export function forgetAll(): void {
  memory.fill(NEWEST, 0, LINK_BYTES << HASH_BITS);
}

/** Gives the link to the last position that may start alike. */
export function remember(position: i32): i32 {
  const slot = NEWEST + ((load<u32>(INPUT + position) * HASH_FACTOR) >> (32 - HASH_BITS)) * LINK_BYTES;
  const link = load<u16>(slot);
  store<u16>(EARLIER + position * LINK_BYTES, link);
  store<u16>(slot, position + 1);
  return link;
}

function commonLength(earlier: usize, later: usize, limit: i32): i32 {
  for (let length = 0; length < limit; length += VECTOR_BYTES) {
    const differing = i8x16.bitmask(i8x16.ne(v128.load(earlier + length), v128.load(later + length)));
    if (differing !== 0) return min(length + ctz(differing), limit);
  }
  return limit;
}

/** Remembers the position, and gives the length of the longest match for it. */
export function findMatch(position: i32, end: i32): i32 {
  let best = 0;
  let link = inline.always(remember(position));
  for (let tries = 0; link !== 0 && tries < MAX_CANDIDATES && best < LONG_ENOUGH; tries++) {
    const candidate = link - 1;
    const length = inline.always(commonLength(INPUT + candidate, INPUT + position, end - position));
    if (best < length) {
      best = length;
      matchDistance = position - candidate;
    }
    link = load<u16>(EARLIER + candidate * LINK_BYTES);
  }
  return best;
}
