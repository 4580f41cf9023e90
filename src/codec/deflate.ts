import { constants, deflateRawSync } from 'node:zlib';

/** Starts a stream of deflate with a 32 KiB window and no preset dictionary (RFC 1950). */
export const ZLIB_HEADER = Buffer.from([0x78, 0x01]);

/** A piece of a stream that goes on. It refers to no earlier one, so it fits into any viewer's stream at any time. */
export function deflatePiece(data: Buffer, level: number): Buffer {
  return deflateRawSync(data, { level, finishFlush: constants.Z_SYNC_FLUSH });
}
