/** The Fence and ContinuousUpdates extensions' messages from the server (rfbproto). */
import { Writer } from '../wire/writer.js';

export const END_OF_CONTINUOUS_UPDATES = Buffer.from([150]);
export const MAX_FENCE_BYTES = 64;

const SERVER_FENCE = 248;
const BLOCK_BEFORE = 0x1;
const BLOCK_AFTER = 0x2;
const REQUEST = 0x80000000;
const NUMBER_BYTES = 4;

export interface Fence {
  readonly flags: number;
  readonly payload: Buffer;
}

function fence({ flags, payload }: Fence): Buffer {
  return new Writer().u8(SERVER_FENCE).zeros(3).u32be(flags).u8(payload.length).bytes(payload).finish();
}

/** Tells the client that the server has fences. */
export const FIRST_FENCE = fence({ flags: REQUEST, payload: Buffer.alloc(0) });

/** The client answers once it has drawn all that came before. */
export function receiptRequest(frameNumber: number): Buffer {
  return fence({ flags: REQUEST | BLOCK_BEFORE, payload: new Writer(NUMBER_BYTES).u32be(frameNumber).finish() });
}

/** The number of the frame for which this is the receipt, if it is one. */
export function receiptIn({ flags, payload }: Fence): number | undefined {
  return !(flags & REQUEST) && payload.length === NUMBER_BYTES ? payload.readUInt32BE() : undefined;
}

/** Messages take effect one by one, so both kinds of blocking hold by themselves. */
export function answerTo({ flags, payload }: Fence): Buffer | undefined {
  return flags & REQUEST ? fence({ flags: flags & (BLOCK_BEFORE | BLOCK_AFTER), payload }) : undefined;
}
