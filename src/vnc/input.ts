import type { Button, WheelDirection } from '../input/devices.js';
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

/** Turns a client's events into the console's. */
export class InputHandler {
  #buttons = 0;

  constructor(private readonly console: Console) {}

  key({ down, keysym, scancode }: Extract<ClientMessage, { kind: 'key' }>): void {
    if (scancode === 0) this.console.keysym(keysym, down);
    else this.console.key(scancode, down);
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
