/** Drawing for clients without the graphics pipeline: bitmaps, screen-to-screen orders, and RemoteFX for video. */
import { encode } from '../../codec/encode.js';
import type { Format } from '../../codec/formats.js';
import type { Size } from '../../codec/image.js';
import { type Move, sourceOf } from '../../display/changes.js';
import type { Frame } from '../../display/presenter.js';
import { totalLength, Writer } from '../../wire/writer.js';
import type { Agreement } from '../connect/activation.js';
import { MAX_SURFACE_COMMAND_BYTES } from '../connect/capabilities.js';
import type { Link } from '../link.js';
import type { Canvas, Drawing } from './canvas.js';
import { RemoteFxEncoder, type RemoteFxMessage } from './remotefx.js';
import { sendUpdate, type Update } from './updates.js';

const STANDARD_ORDER_WITH_TYPE = 0x01 | 0x08;
const SCRBLT_ORDER = 0x02;
const ALL_SEVEN_FIELDS = 0x7f;
const SRCCOPY = 0xcc;
const SET_SURFACE_BITS = 0x0001;
const REMOTEFX_DEPTH = 32;

/** MS-RDPEGDI 2.2.2.2.1.1.2.7. */
function screenBlt(move: Move): Update {
  const source = sourceOf(move);
  const order = new Writer().bytes([STANDARD_ORDER_WITH_TYPE, SCRBLT_ORDER, ALL_SEVEN_FIELDS]);
  order.u16le(move.x).u16le(move.y).u16le(move.width).u16le(move.height).u8(SRCCOPY).u16le(source.x).u16le(source.y);
  return { kind: 'oneOrder', data: order.finish() };
}

/** MS-RDPBCGR 2.2.9.2.1. */
function surfaceBits({ area, data }: RemoteFxMessage, codecId: number): Update {
  const { x, y, width, height } = area;
  const command = new Writer()
    .u16le(SET_SURFACE_BITS)
    .u16le(x)
    .u16le(y)
    .u16le(x + width)
    .u16le(y + height);
  command.u8(REMOTEFX_DEPTH).zeros(2).u8(codecId).u16le(width).u16le(height).u32le(data.length);
  return { kind: 'surfaceCommand', data: command.bytes(data).finish() };
}

export class UpdateCanvas implements Canvas {
  readonly size: Size;
  readonly canCopy: boolean;
  readonly hasReceipts = false;
  readonly #format: Format;
  readonly #video: { readonly encoder: RemoteFxEncoder; readonly codecId: number } | undefined;
  readonly #send: (update: Update) => void;

  constructor(link: Link, { desktop, capabilities }: Agreement, takesMppc: boolean) {
    const { fastPathOutput, remoteFx } = capabilities;
    this.size = desktop;
    this.canCopy = capabilities.copiesScreen;
    this.#send = (update) => sendUpdate(link, fastPathOutput, update);
    this.#format = {
      codec: 'bitmap-update',
      depth: desktop.depth,
      withAlpha: !capabilities.skipsAlpha,
      withHeader: !capabilities.omitsCompressionHeader,
      withMppc: takesMppc && fastPathOutput,
    };
    if (!remoteFx || desktop.depth !== REMOTEFX_DEPTH) return;
    const encoder = new RemoteFxEncoder(desktop, remoteFx.entropy, MAX_SURFACE_COMMAND_BYTES);
    this.#video = { encoder, codecId: remoteFx.codecId };
  }

  get takesVideo(): boolean {
    return this.#video !== undefined;
  }

  async encode(frame: Frame): Promise<Drawing> {
    const [bitmaps, video] = await Promise.all([
      encode(frame.still, frame.exact, this.#format),
      this.#encodeVideo(frame),
    ]);
    return {
      videoBytes: totalLength(video.map(({ data }) => data)),
      send: () => {
        if (frame.move) this.#send(screenBlt(frame.move));
        for (const bitmap of bitmaps) this.#send({ ...bitmap, kind: 'bitmap' });
        for (const command of video) this.#send(command);
      },
    };
  }

  async #encodeVideo(frame: Frame): Promise<Update[]> {
    if (!this.#video) return [];
    const { encoder, codecId } = this.#video;
    return (await encoder.encode(frame)).map((message) => surfaceBits(message, codecId));
  }
}
