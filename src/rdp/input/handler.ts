import { type Button, KEY, locksFromBits, type WheelDirection } from '../../input/devices.js';
import { FalseControl } from '../../input/false-control.js';
import { keysymOf } from '../../input/keysyms.js';
import { ScancodeDecoder } from '../../input/scancode-decoder.js';
import type { Console } from '../../vrde/contract.js';
import type { InputEvent } from './events.js';

// pointerFlags, MS-RDPBCGR 2.2.8.1.1.3.1.1.3 and 2.2.8.1.1.3.1.1.4.
const WHEEL = 0x0200;
const HORIZONTAL_WHEEL = 0x0400;
const DOWN = 0x8000;
const BUTTON_FLAGS: Record<'mouse' | 'extra-mouse', [Button, number][]> = {
  mouse: [
    ['left', 0x1000],
    ['right', 0x2000],
    ['middle', 0x4000],
  ],
  'extra-mouse': [
    ['back', 0x0001],
    ['forward', 0x0002],
  ],
};
const ROTATION_BITS = 9;
const UNITS_PER_NOTCH = 120;

/** One wheel. Touchpads send fractions of a notch, which add up. */
class Wheel {
  #units = 0;

  constructor(
    private readonly positive: WheelDirection,
    private readonly negative: WheelDirection,
  ) {}

  *turn(flags: number): Generator<WheelDirection> {
    const units = (flags << (32 - ROTATION_BITS)) >> (32 - ROTATION_BITS);
    this.#units = units * this.#units < 0 ? units : this.#units + units;
    for (; UNITS_PER_NOTCH <= Math.abs(this.#units); this.#units -= Math.sign(units) * UNITS_PER_NOTCH) {
      yield 0 < units ? this.positive : this.negative;
    }
  }
}

/** Turns a client's events into the console's. */
export class InputHandler {
  readonly #decoder = new ScancodeDecoder((scancode, down) => this.#keys.key(scancode, down, this.#now));
  readonly #keys = new FalseControl(KEY.leftControl, [KEY.rightAlt], (key, down) => this.console.key(key, down));
  readonly #verticalWheel = new Wheel('up', 'down');
  readonly #horizontalWheel = new Wheel('right', 'left');
  #now = 0;

  constructor(private readonly console: Console) {}

  /** @param now when the events arrived, in milliseconds */
  handle(events: Iterable<InputEvent>, now: number): void {
    this.#now = now;
    for (const event of events) {
      if (event.kind === 'scancode') {
        this.#decoder.code(event.prefix, event.code, event.down);
      } else if (event.kind === 'unicode') {
        this.#type(event.codeUnit, event.down);
      } else if (event.kind === 'synchronize') {
        // It means that all keys are up, whatever was sent before the window lost its focus.
        this.console.releaseAll();
        this.console.setLocks(locksFromBits(event.lockBits));
      } else {
        this.#mouse(event);
      }
    }
  }

  /** On-screen keyboards do not always send the release, so the press is the whole stroke. */
  #type(codeUnit: number, down: boolean): void {
    if (!down) return;
    const keysym = keysymOf(String.fromCharCode(codeUnit));
    this.console.keysym(keysym, true);
    this.console.keysym(keysym, false);
  }

  #mouse({ kind, flags, x, y }: Extract<InputEvent, { x: number }>): void {
    if (kind === 'mouse' && flags & (WHEEL | HORIZONTAL_WHEEL)) {
      const wheel = flags & WHEEL ? this.#verticalWheel : this.#horizontalWheel;
      for (const direction of wheel.turn(flags)) this.console.wheel(direction);
      return; // The position means nothing in a wheel event.
    }
    this.console.movePointer(x, y);
    for (const [button, flag] of BUTTON_FLAGS[kind])
      if (flags & flag) this.console.button(button, (flags & DOWN) !== 0);
  }
}
