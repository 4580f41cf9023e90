import { boundsOf, type Image, type Rect } from '../codec/image.js';
import type { Cursor } from '../display/cursor.js';
import { Region } from '../display/region.js';
import { type Button, type Locks, MAX_SCANCODE, type Scancode, type WheelDirection } from '../input/devices.js';
import type { Layout } from '../input/layout.js';
import type { SharedInput } from '../input/shared-input.js';
import { UserInput } from '../input/user-input.js';
import type { Console } from './contract.js';
import type { DisplaySource, Watcher } from './source.js';

/** What every viewer of one machine shares. */
export interface Seat {
  readonly display: DisplaySource;
  readonly input: SharedInput;
  readonly layout: Layout;
}

/** One viewer's pending damage and held keys. Once closed, it passes nothing to the guest. */
export class ViewerConsole implements Console {
  readonly #seat: Seat;
  readonly #onChange: () => void;
  #input: UserInput | undefined;
  #pending: Region | undefined;

  constructor(seat: Seat, onChange: () => void) {
    this.#seat = seat;
    this.#onChange = onChange;
    this.#input = new UserInput(seat.input, seat.layout);
  }

  open(): Promise<void> {
    return this.#seat.display.watch(this.#watcher);
  }

  close(): void {
    this.releaseAll();
    this.#input = undefined;
    this.#seat.display.unwatch(this.#watcher);
  }

  get screen(): Image {
    return this.#seat.display.screen;
  }

  get cursor(): Cursor {
    return this.#seat.display.cursor;
  }

  get locks(): Locks {
    return this.#seat.input.devices.locks;
  }

  takeDamage(): Rect[] {
    return this.#damage().take();
  }

  invalidate(rect: Rect): void {
    this.#damage().add(rect);
  }

  key(scancode: Scancode, down: boolean): void {
    if (0 < scancode && scancode <= MAX_SCANCODE) this.#input?.set(scancode, down);
  }

  keysym(keysym: number, down: boolean): void {
    this.#input?.keysym(keysym, down);
  }

  setLocks(locks: Partial<Locks>): void {
    this.#input?.setLocks(locks);
  }

  movePointer(x: number, y: number): void {
    const within = (position: number, length: number): number => Math.max(0, Math.min(position, length - 1)) | 0;
    if (this.#input) this.#seat.input.devices.movePointer(within(x, this.screen.width), within(y, this.screen.height));
  }

  button(button: Button, down: boolean): void {
    this.#input?.set(button, down);
  }

  wheel(direction: WheelDirection): void {
    if (this.#input) this.#seat.input.devices.wheel(direction);
  }

  releaseAll(): void {
    this.#input?.releaseAll();
  }

  readonly #watcher: Watcher = (damage) => {
    for (const rect of damage) this.invalidate(rect);
    this.#onChange();
  };

  #damage(): Region {
    if (this.#pending?.size !== this.screen) {
      this.#pending = new Region(this.screen);
      this.#pending.add(boundsOf(this.screen));
    }
    return this.#pending;
  }
}
