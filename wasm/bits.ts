/** Writes bits, the most significant first. */
let next: usize = 0;
let pending: u64 = 0;
let pendingCount = 0;

export function startBits(at: usize): void {
  next = at;
  pendingCount = 0;
}

/** `value` has `count` bits at most, and that is 32 at most. */
export function writeBits(value: u32, count: i32): void {
  pending = (pending << count) | value;
  pendingCount += count;
  if (pendingCount < 32) return;
  pendingCount -= 32;
  store<u32>(next, bswap<u32>(u32(pending >> pendingCount)));
  next += 4;
}

export function bitsToNextByte(): i32 {
  return -pendingCount & 7;
}

/** Pads the last byte with zeros, and gives the end. */
export function endBits(): usize {
  store<u32>(next, bswap<u32>(u32(pending << (32 - pendingCount))));
  return next + ((pendingCount + 7) >> 3);
}
