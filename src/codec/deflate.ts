import { promisify } from 'node:util';
import { constants, deflateRaw, deflateRawSync } from 'node:zlib';

/** Deflate with a 32 KiB window and no preset dictionary (RFC 1950). */
const ZLIB_HEADER = Buffer.from([0x78, 0x01]);
/** Below this, compressing at once is quicker than the trip to the thread pool and back. */
const MAX_INLINE_BYTES = 8 * 1024;
const OPTIONS = { level: 2, finishFlush: constants.Z_SYNC_FLUSH };

const deflateInPool = promisify(deflateRaw);

/**
 * A zlib stream that lasts as long as a connection. No piece refers back to an earlier one, so pieces can be
 * compressed side by side and nothing is kept between them. Send them in the order in which they were asked for.
 */
export class DeflateStream {
  #started = false;

  readonly compress = async (data: Buffer): Promise<Buffer> => {
    const isFirst = !this.#started;
    this.#started = true;
    const piece = data.length <= MAX_INLINE_BYTES ? deflateRawSync(data, OPTIONS) : await deflateInPool(data, OPTIONS);
    return isFirst ? Buffer.concat([ZLIB_HEADER, piece]) : piece;
  };
}
