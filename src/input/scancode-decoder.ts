import { EXTENDED, KEY, type Scancode } from './devices.js';

export type Prefix = 'none' | 'e0' | 'e1';

const PREFIX_E0 = 0xe0;
const PREFIX_E1 = 0xe1;
const BREAK = 0x80;
/** The two Korean keys send these when pressed, and nothing when released. */
const KOREAN_CODES = [0xf1, 0xf2];

/** Turns a PC keyboard's set 1 codes into keys. Only Pause needs memory: it is sent as E1 Ctrl, then Num Lock. */
export class ScancodeDecoder {
  #inPause = false;

  constructor(private readonly onKey: (scancode: Scancode, down: boolean) => void) {}

  code(prefix: Prefix, code: number, down: boolean): void {
    const wasInPause = this.#inPause;
    this.#inPause = prefix === 'e1';
    if (down && KOREAN_CODES.includes(code)) for (const isDown of [true, false]) this.onKey(code & ~BREAK, isDown);
    if (this.#inPause || EXTENDED <= code) return;
    if (wasInPause && code === KEY.numLock) this.onKey(KEY.pause, down);
    else if (prefix === 'none') this.onKey(code, down);
    // Keyboards wrap some keys in false Shift codes, which the emulated keyboard adds again by itself.
    else if (code !== KEY.leftShift && code !== KEY.rightShift) this.onKey(EXTENDED | code, down);
  }

  /** Takes the bytes as they come over a keyboard's wire. */
  bytes(bytes: readonly number[]): void {
    let prefix: Prefix = 'none';
    for (const byte of bytes) {
      if (byte === PREFIX_E0 || byte === PREFIX_E1) {
        prefix = byte === PREFIX_E0 ? 'e0' : 'e1';
      } else {
        if (KOREAN_CODES.includes(byte)) this.code(prefix, byte, true);
        else this.code(prefix, byte & ~BREAK, (byte & BREAK) === 0);
        prefix = 'none';
      }
    }
  }
}
