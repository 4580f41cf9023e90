/** The framing of the SPICE agent's protocol (spice/vd_agent.h): messages in a stream that is itself cut into chunks. */
import { type ByteStream, discard } from '../../wire/byte-stream.js';
import { Reader } from '../../wire/reader.js';
import { Writer } from '../../wire/writer.js';

export const MessageType = {
  monitorsConfig: 2,
  clipboard: 4,
  announceCapabilities: 6,
  clipboardGrab: 7,
  clipboardRequest: 8,
  clipboardRelease: 9,
  maxClipboard: 14,
} as const;

const PROTOCOL = 1;
const CLIENT_PORT = 1;
const CHUNK_HEADER_BYTES = 8;
const MESSAGE_HEADER_BYTES = 20;
const MAX_CHUNK_BYTES = 2048;
const OPAQUE_BYTES = 8;

export function encodeAgentMessage(type: number, body: Buffer): Buffer {
  const message = new Writer().u32le(PROTOCOL).u32le(type).zeros(OPAQUE_BYTES).u32le(body.length).bytes(body).finish();
  const chunks = new Writer();
  for (let start = 0; start < message.length; start += MAX_CHUNK_BYTES) {
    const piece = message.subarray(start, start + MAX_CHUNK_BYTES);
    chunks.u32le(CLIENT_PORT).u32le(piece.length).bytes(piece);
  }
  return chunks.finish();
}

export class AgentMessages {
  /** Whether a part of a message has come. */
  isMidMessage = false;
  #leftInChunk = 0;

  constructor(
    private readonly stream: ByteStream,
    private readonly maxBodyBytes: number,
  ) {}

  /** A body above the limit is passed over, and given as none. */
  async next(): Promise<{ type: number; body: Reader | undefined }> {
    const header = new Reader(await this.#read(MESSAGE_HEADER_BYTES), "the agent's message");
    const type = header.expect([PROTOCOL, 0, 0, 0], 'protocol').u32le();
    const length = header.skip(OPAQUE_BYTES).u32le();
    const body = length <= this.maxBodyBytes ? new Reader(await this.#read(length), "the agent's message") : undefined;
    if (!body) await this.#forPieces(length, (count) => discard(this.stream, count));
    this.isMidMessage = false;
    return { type, body };
  }

  async #read(length: number): Promise<Buffer> {
    const whole = new Writer();
    await this.#forPieces(length, async (count) => void whole.bytes(await this.stream.read(count)));
    return whole.finish();
  }

  async #forPieces(length: number, take: (count: number) => Promise<void>): Promise<void> {
    for (let left = length; 0 < left;) {
      if (this.#leftInChunk === 0) this.#leftInChunk = (await this.stream.read(CHUNK_HEADER_BYTES)).readUInt32LE(4);
      this.isMidMessage = true;
      const count = Math.min(left, this.#leftInChunk);
      await take(count);
      this.#leftInChunk -= count;
      left -= count;
    }
  }
}
