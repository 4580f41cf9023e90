import { type Button, KEY, type Locks, type WheelDirection } from '../input/devices.js';
import { FalseControl } from '../input/false-control.js';
import { characterOf } from '../input/keysyms.js';
import type { Console } from '../vrde/contract.js';
import type { ClientMessage } from './messages.js';

const BUTTON_BITS: [Button, number][] = [
  ['left', 0],
  ['middle', 1],
  ['right', 2],
  ['back', 7],
  ['forward', 8],
];
const WHEEL_BITS: [WheelDirection, number][] = [
  ['up', 3],
  ['down', 4],
  ['left', 5],
  ['right', 6],
];

// keysymdef.h: KP_0 to KP_9, and KP_Home to KP_Delete.
const KEYPAD_DIGITS = { first: 0xffb0, last: 0xffb9 };
const KEYPAD_MOTIONS = { first: 0xff95, last: 0xff9f };
const CONTROL_L = 0xffe3;
/** Alt_R and ISO_Level3_Shift. */
const RIGHT_ALTS = [0xffea, 0xfe03];

/** What a keysym gives away of the client's lock keys. */
function locksBehind(keysym: number, shift: boolean): Partial<Locks> {
  const isAmong = ({ first, last }: typeof KEYPAD_DIGITS): boolean => first <= keysym && keysym <= last;
  const character = characterOf(keysym) ?? '';
  if (/^[a-z]$/i.test(character)) return { capsLock: (character === character.toUpperCase()) !== shift };
  return !shift && (isAmong(KEYPAD_DIGITS) || isAmong(KEYPAD_MOTIONS)) ? { numLock: isAmong(KEYPAD_DIGITS) } : {};
}

/** Turns a client's events into the console's. */
export class InputHandler {
  readonly #shiftsDown = new Set<number>();
  readonly #keys = new FalseControl(KEY.leftControl, [KEY.rightAlt], (key, down) => this.console.key(key, down));
  readonly #keysyms = new FalseControl(CONTROL_L, RIGHT_ALTS, (keysym, down) => this.console.keysym(keysym, down));
  #buttons = 0;

  constructor(private readonly console: Console) {}

  /** @param seesLamps whether the client is told of the guest's lamps, and so keeps the lock keys in step itself */
  key({ down, keysym, scancode }: Extract<ClientMessage, { kind: 'key' }>, seesLamps: boolean): void {
    if (scancode === 0) return this.#keysyms.key(keysym, down, performance.now());
    if (scancode === KEY.leftShift || scancode === KEY.rightShift) this.#shiftsDown[down ? 'add' : 'delete'](scancode);
    if (down && !seesLamps) this.console.setLocks(locksBehind(keysym, 0 < this.#shiftsDown.size));
    this.#keys.key(scancode, down, performance.now());
  }

  pointer({ buttons, x, y }: Extract<ClientMessage, { kind: 'pointer' }>): void {
    const changed = buttons ^ this.#buttons;
    this.#buttons = buttons;
    this.console.movePointer(x, y);
    for (const [button, bit] of BUTTON_BITS)
      if (changed & (1 << bit)) this.console.button(button, !!(buttons & (1 << bit)));
    for (const [direction, bit] of WHEEL_BITS) if (changed & buttons & (1 << bit)) this.console.wheel(direction);
  }
}
