import { type Button, type InputDevices, KEY, type Locks, type Scancode } from './devices.js';

/** Something that can be held down. */
export type Control = Scancode | Button;

export const LOCK_NAMES = ['scrollLock', 'numLock', 'capsLock'] as const;

/** The one keyboard and pointer that all viewers share. A key stays down until the last who holds it lets go. */
export class SharedInput {
  readonly #holders = new Map<Control, Set<object>>();
  #reported: Locks;
  #expected: Locks;

  constructor(readonly devices: InputDevices) {
    this.#reported = this.#expected = devices.locks;
  }

  /** The lamps as they will be once the guest has seen every key sent so far. Its own report lags. */
  get locks(): Locks {
    if (this.#reported !== this.devices.locks) this.#reported = this.#expected = this.devices.locks;
    return this.#expected;
  }

  isDown(control: Control): boolean {
    return this.#holders.has(control);
  }

  heldBy(holder: object): Control[] {
    return [...this.#holders].flatMap(([control, holders]) => (holders.has(holder) ? control : []));
  }

  press(holder: object, control: Control): void {
    const holders = this.#holders.get(control);
    this.#holders.set(control, (holders ?? new Set()).add(holder));
    if (typeof control === 'string') {
      if (!holders) this.devices.button(control, true);
      return;
    }
    const lock = LOCK_NAMES.find((name) => KEY[name] === control);
    if (lock && !holders) this.#expected = { ...this.locks, [lock]: !this.locks[lock] };
    this.devices.key(control, true); // Again if it is down already: that is how keys repeat.
  }

  release(holder: object, control: Control): void {
    const holders = this.#holders.get(control);
    if (!holders?.delete(holder) || 0 < holders.size) return;
    this.#holders.delete(control);
    if (typeof control === 'string') this.devices.button(control, false);
    else this.devices.key(control, false);
  }
}
