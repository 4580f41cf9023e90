/** Input events, slow-path (MS-RDPBCGR 2.2.8.1.1.3) and fast-path (2.2.8.1.2). */
import type { Prefix } from '../../input/scancode-decoder.js';
import { ProtocolError, type Reader } from '../../wire/reader.js';

export type InputEvent =
  | { readonly kind: 'scancode'; readonly prefix: Prefix; readonly code: number; readonly down: boolean }
  | { readonly kind: 'unicode'; readonly codeUnit: number; readonly down: boolean }
  | { readonly kind: 'mouse' | 'extra-mouse'; readonly flags: number; readonly x: number; readonly y: number }
  | { readonly kind: 'synchronize'; readonly lockBits: number };

interface KeyFlags {
  readonly release: number;
  readonly e0: number;
  readonly e1: number;
}

const Slow = { synchronize: 0x0000, scancode: 0x0004, unicode: 0x0005, mouse: 0x8001, extraMouse: 0x8002 } as const;
const SLOW_KEY_FLAGS: KeyFlags = { release: 0x8000, e0: 0x0100, e1: 0x0200 };
const SLOW_EVENT_BYTES = 6;

const Fast = { scancode: 0, mouse: 1, extraMouse: 2, synchronize: 3, unicode: 4 } as const;
const FAST_KEY_FLAGS: KeyFlags = { release: 0x01, e0: 0x02, e1: 0x04 };
const FAST_FLAGS_MASK = 0x1f;

function scancodeEvent(meaning: KeyFlags, flags: number, code: number): InputEvent {
  const prefix = flags & meaning.e1 ? 'e1' : flags & meaning.e0 ? 'e0' : 'none';
  return { kind: 'scancode', prefix, code, down: !(flags & meaning.release) };
}

function mouseEvent(kind: 'mouse' | 'extra-mouse', reader: Reader): InputEvent {
  return { kind, flags: reader.u16le(), x: reader.u16le(), y: reader.u16le() };
}

function slowPathEvent(type: number, data: Reader): InputEvent | undefined {
  switch (type) {
    case Slow.synchronize:
      return { kind: 'synchronize', lockBits: data.skip(2).u32le() };
    case Slow.scancode:
      return scancodeEvent(SLOW_KEY_FLAGS, data.u16le(), data.u16le());
    case Slow.unicode:
      return { kind: 'unicode', down: !(data.u16le() & SLOW_KEY_FLAGS.release), codeUnit: data.u16le() };
    case Slow.mouse:
      return mouseEvent('mouse', data);
    case Slow.extraMouse:
      return mouseEvent('extra-mouse', data);
    default:
      return undefined; // All events have one size, so an unknown one can be passed over.
  }
}

export function* slowPathEvents(reader: Reader): Generator<InputEvent> {
  const count = reader.u16le();
  reader.skip(2);
  for (let index = 0; index < count; index++) {
    const type = reader.skip(4).u16le(); // After eventTime.
    const event = slowPathEvent(type, reader.section(SLOW_EVENT_BYTES, 'an input event'));
    if (event) yield event;
  }
}

function fastPathEvent(reader: Reader): InputEvent {
  const header = reader.u8();
  const flags = header & FAST_FLAGS_MASK;
  switch (header >>> 5) {
    case Fast.scancode:
      return scancodeEvent(FAST_KEY_FLAGS, flags, reader.u8());
    case Fast.mouse:
      return mouseEvent('mouse', reader);
    case Fast.extraMouse:
      return mouseEvent('extra-mouse', reader);
    case Fast.synchronize:
      return { kind: 'synchronize', lockBits: flags };
    case Fast.unicode:
      return { kind: 'unicode', down: !(flags & FAST_KEY_FLAGS.release), codeUnit: reader.u16le() };
    default:
      throw new ProtocolError(`fast-path input event ${header >>> 5} was not offered`);
  }
}

export function* fastPathEvents(header: number, reader: Reader): Generator<InputEvent> {
  const count = (header >>> 2) & 0xf || reader.u8();
  for (let index = 0; index < count; index++) yield fastPathEvent(reader);
}
