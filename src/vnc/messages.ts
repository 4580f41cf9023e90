/** Messages from the client (RFC 6143, 7.5, and rfbproto for the extended ones). */
import type { Rect } from '../codec/image.js';
import { type ByteStream, discard } from '../wire/byte-stream.js';
import { atMost, ProtocolError, Reader } from '../wire/reader.js';
import { type Fence, MAX_FENCE_BYTES } from './flow.js';
import { parsePixelFormat, PIXEL_FORMAT_BYTES, type PixelFormat } from './pixel-format.js';

const Type = {
  setPixelFormat: 0,
  setEncodings: 2,
  updateRequest: 3,
  key: 4,
  pointer: 5,
  cutText: 6,
  continuousUpdates: 150,
  fence: 248,
  qemu: 255,
} as const;
const QEMU_KEY_EVENT = 0;
const MORE_BUTTONS_FOLLOW = 0x80;

const MAX_ENCODINGS = 1024;
const MAX_CUT_TEXT_BYTES = 16 * 1024 * 1024;

export type ClientMessage =
  | { readonly kind: 'pixel-format'; readonly format: PixelFormat }
  | { readonly kind: 'encodings'; readonly encodings: readonly number[] }
  | { readonly kind: 'update-request'; readonly incremental: boolean; readonly area: Rect }
  | { readonly kind: 'continuous-updates'; readonly enable: boolean }
  | ({ readonly kind: 'fence' } & Fence)
  /** A scancode of 0 means that the client knows none. */
  | { readonly kind: 'key'; readonly down: boolean; readonly keysym: number; readonly scancode: number }
  /** Bit 0 is the first button. The eighth and ninth, back and forward, follow the wheels' four. */
  | { readonly kind: 'pointer'; readonly buttons: number; readonly x: number; readonly y: number }
  | { readonly kind: 'cut-text' };

/** @param extendedButtons whether the client has asked for ExtendedMouseButtons, which changes the pointer event */
export async function readMessage(stream: ByteStream, extendedButtons: boolean): Promise<ClientMessage> {
  const next = async (length: number): Promise<Reader> => new Reader(await stream.read(length), 'an RFB message');
  const type = (await next(1)).u8();
  switch (type) {
    case Type.setPixelFormat:
      return { kind: 'pixel-format', format: parsePixelFormat((await next(3 + PIXEL_FORMAT_BYTES)).skip(3)) };
    case Type.setEncodings: {
      const count = atMost(MAX_ENCODINGS, (await next(1 + 2)).skip(1).u16be(), 'the number of encodings');
      const list = await next(4 * count);
      return { kind: 'encodings', encodings: Array.from({ length: count }, () => list.i32be()) };
    }
    case Type.updateRequest: {
      const body = await next(1 + 4 * 2);
      const incremental = body.u8() !== 0;
      const area = { x: body.u16be(), y: body.u16be(), width: body.u16be(), height: body.u16be() };
      return { kind: 'update-request', incremental, area };
    }
    case Type.continuousUpdates:
      // An area follows. As with requests, the client gets all changes.
      return { kind: 'continuous-updates', enable: (await next(1 + 4 * 2)).u8() !== 0 };
    case Type.fence: {
      const header = (await next(3 + 4 + 1)).skip(3);
      const flags = header.u32be();
      return {
        kind: 'fence',
        flags,
        payload: await stream.read(atMost(MAX_FENCE_BYTES, header.u8(), "a fence's length")),
      };
    }
    case Type.key: {
      const body = await next(1 + 2 + 4);
      return { kind: 'key', down: body.u8() !== 0, keysym: body.skip(2).u32be(), scancode: 0 };
    }
    case Type.pointer: {
      const body = await next(1 + 2 + 2);
      let buttons = body.u8();
      if (extendedButtons && buttons & MORE_BUTTONS_FOLLOW) {
        buttons = (buttons & ~MORE_BUTTONS_FOLLOW) | ((await next(1)).u8() << 7);
      }
      return { kind: 'pointer', buttons, x: body.u16be(), y: body.u16be() };
    }
    case Type.cutText:
      await discard(stream, atMost(MAX_CUT_TEXT_BYTES, (await next(3 + 4)).skip(3).u32be(), "the clipboard's length"));
      return { kind: 'cut-text' };
    case Type.qemu: {
      (await next(1)).expect([QEMU_KEY_EVENT], 'QEMU subtype');
      const body = await next(2 + 4 + 4);
      return { kind: 'key', down: body.u16be() !== 0, keysym: body.u32be(), scancode: body.u32be() };
    }
    default:
      throw new ProtocolError(`RFB message ${type} was not offered`);
  }
}
