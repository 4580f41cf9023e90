/** Messages from the client (RFC 6143, 7.5, and rfbproto for the extended ones). */
import { MAX_CLIPBOARD_BYTES } from '../clipboard/offer.js';
import type { Rect } from '../codec/image.js';
import type { PcmFormat } from '../sound/pcm.js';
import { type ByteStream, discard } from '../wire/byte-stream.js';
import { atMost, ProtocolError, Reader } from '../wire/reader.js';
import { Writer } from '../wire/writer.js';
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
  setDesktopSize: 251,
  qemu: 255,
} as const;
const Qemu = { keyEvent: 0, audio: 1 } as const;
const Audio = { enable: 0, disable: 1, setFormat: 2 } as const;
const AUDIO_RATES = { lowest: 4000, highest: 192_000 };
/** Unsigned and signed, in 1, 2 and 4 bytes. */
const LAST_SAMPLE_FORMAT = 5;
const SCREEN_BYTES = 16;
const MORE_BUTTONS_FOLLOW = 0x80;

const MAX_ENCODINGS = 1024;
const READ_STEP = 64 * 1024;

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
  | { readonly kind: 'desktop-size'; readonly screens: readonly Rect[] }
  | { readonly kind: 'audio'; readonly enable: boolean }
  | { readonly kind: 'audio-format'; readonly format: PcmFormat | undefined }
  /** There is no data if it was above the limit. */
  | { readonly kind: 'cut-text'; readonly isExtended: boolean; readonly data: Buffer | undefined };

/** Holds only what has come, whatever length was announced. */
async function readCutText(stream: ByteStream, length: number): Promise<Buffer | undefined> {
  if (MAX_CLIPBOARD_BYTES < length) return discard(stream, length).then(() => undefined);
  const text = new Writer();
  while (text.length < length) text.bytes(await stream.read(Math.min(READ_STEP, length - text.length)));
  return text.finish();
}

/** A format that cannot be given costs the client its sound, and no more. */
function parseAudioFormat(body: Reader): PcmFormat | undefined {
  const [code, channels, rate] = [body.u8(), body.u8(), body.u32be()];
  const isKnown =
    code <= LAST_SAMPLE_FORMAT &&
    [1, 2].includes(channels) &&
    AUDIO_RATES.lowest <= rate &&
    rate <= AUDIO_RATES.highest;
  return isKnown ? { rate, channels, sampleBytes: 1 << (code >> 1), isSigned: code % 2 === 1 } : undefined;
}

/** Gives the screens in the client's order. Each has an identifier before it and flags after it. */
function parseScreens(list: Reader): Rect[] {
  return Array.from({ length: list.remaining / SCREEN_BYTES }, () => {
    const screen = list.section(SCREEN_BYTES, 'a screen').skip(4);
    return { x: screen.u16be(), y: screen.u16be(), width: screen.u16be(), height: screen.u16be() };
  });
}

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
    case Type.cutText: {
      const length = (await next(3 + 4)).skip(3).i32be();
      return { kind: 'cut-text', isExtended: length < 0, data: await readCutText(stream, Math.abs(length)) };
    }
    case Type.setDesktopSize: {
      const count = (await next(1 + 2 + 2 + 1 + 1)).skip(1 + 2 + 2).u8(); // The size follows from the screens.
      return { kind: 'desktop-size', screens: parseScreens(await next(count * SCREEN_BYTES)) };
    }
    case Type.qemu: {
      const header = await next(1 + 2);
      const [subtype, operation] = [header.u8(), header.u16be()];
      if (subtype === Qemu.keyEvent) {
        const body = await next(4 + 4);
        return { kind: 'key', down: operation !== 0, keysym: body.u32be(), scancode: body.u32be() };
      }
      if (subtype !== Qemu.audio || Audio.setFormat < operation)
        throw new ProtocolError('that QEMU message was not offered');
      if (operation !== Audio.setFormat) return { kind: 'audio', enable: operation === Audio.enable };
      return { kind: 'audio-format', format: parseAudioFormat(await next(1 + 1 + 4)) };
    }
    default:
      throw new ProtocolError(`RFB message ${type} was not offered`);
  }
}
