import type { Size } from '../codec/image.js';
import { type Accent, accentOf, compose } from './accents.js';
import { KEY, type Locks, type Scancode, type WheelDirection } from './devices.js';
import { characterOf, keysymOf } from './keysyms.js';
import type { Layout, Stroke } from './layout.js';
import { type Control, LOCK_NAMES, type SharedInput } from './shared-input.js';

/** Keypad 7 to the keypad's decimal point, whose meaning Num Lock changes; minus and plus lie between but are exempt. */
const KEYPAD_DIGITS = new Set([0x47, 0x48, 0x49, 0x4b, 0x4c, 0x4d, 0x4f, 0x50, 0x51, 0x52, 0x53]);

/** Where one person's input goes. */
export interface Hands {
  readonly locks: Locks;
  set(control: Control, down: boolean): void;
  keysym(keysym: number, down: boolean): void;
  setLocks(wanted: Partial<Locks>): void;
  movePointer(x: number, y: number): void;
  wheel(direction: WheelDirection): void;
  releaseAll(): void;
}

/** One person's hands on the shared keyboard and pointer. */
export class UserInput implements Hands {
  /** From a dead key that the viewer has and the guest lacks. */
  #accent: Accent | undefined;
  #lastCharacterKey: Scancode | undefined;

  constructor(
    private readonly shared: SharedInput,
    private readonly layout: Layout,
  ) {}

  get locks(): Locks {
    return this.shared.devices.locks;
  }

  movePointer(x: number, y: number, desktop?: Size): void {
    this.shared.devices.movePointer(x, y, desktop);
  }

  wheel(direction: WheelDirection): void {
    this.shared.devices.wheel(direction);
  }

  set(control: Control, down: boolean): void {
    if (down) this.shared.press(this, control);
    else this.shared.release(this, control);
  }

  holds(control: Control): boolean {
    return this.shared.heldBy(this).includes(control);
  }

  releaseAll(): void {
    for (const control of this.shared.heldBy(this)) this.shared.release(this, control);
  }

  setLocks(wanted: Partial<Locks>): void {
    for (const lock of LOCK_NAMES) {
      if (wanted[lock] === undefined || wanted[lock] === this.shared.locks[lock]) continue;
      this.set(KEY[lock], true);
      this.set(KEY[lock], false);
    }
  }

  /** Presses whatever gives this keysym in the guest's layout. A keysym that the layout lacks is dropped. */
  keysym(keysym: number, down: boolean): void {
    const [character, stroke] = [characterOf(keysym), this.layout.strokeFor(keysym)];
    if (!down) return this.#release(stroke, character);
    const waiting = this.#accent;
    if (character !== undefined && (waiting ?? !stroke)) {
      this.#accent = undefined;
      for (const typed of waiting ? compose(waiting, character) : character) this.#spell(typed);
    } else if (stroke) {
      this.#press(keysym, stroke);
    } else {
      this.#accent = accentOf(keysym) ?? waiting;
    }
  }

  #spell(character: string): void {
    for (const keysym of this.layout.spell(keysymOf(character)))
      for (const down of [true, false]) this.keysym(keysym, down);
  }

  /** A viewer that lets go of Shift first may release another character than it pressed. */
  #release(stroke: Stroke | undefined, character: string | undefined): void {
    const isStranger = character !== undefined && !(stroke && this.holds(stroke.scancode));
    const scancode = isStranger ? this.#lastCharacterKey : stroke?.scancode;
    if (scancode !== undefined) this.set(scancode, false);
  }

  #press(keysym: number, stroke: Stroke): void {
    const character = accentOf(keysym)?.alone ?? characterOf(keysym);
    if (character !== undefined && character !== ' ') return this.#pressWithModifiers(stroke, character);
    if (KEYPAD_DIGITS.has(stroke.scancode) && this.#heldShifts().length === 0) {
      this.setLocks({ numLock: stroke.numLock });
    }
    this.set(stroke.scancode, true);
  }

  #heldShifts(): number[] {
    return [KEY.leftShift, KEY.rightShift].filter((key) => this.shared.isDown(key));
  }

  /** The viewer's layout may need other modifiers than the guest's, so they are put right just for the press. */
  #pressWithModifiers(stroke: Stroke, character: string): void {
    const isLetter = character.toLowerCase() !== character.toUpperCase();
    const needsShift = stroke.shift !== (isLetter && this.shared.locks.capsLock);
    const shifts = this.#heldShifts();
    const toFlip = needsShift ? (shifts.length === 0 ? [KEY.leftShift] : []) : shifts;
    if (stroke.altGr !== this.shared.isDown(KEY.rightAlt)) toFlip.push(KEY.rightAlt);

    const { devices } = this.shared;
    for (const key of toFlip) devices.key(key, !this.shared.isDown(key));
    this.set((this.#lastCharacterKey = stroke.scancode), true);
    for (const key of toFlip) devices.key(key, this.shared.isDown(key));
  }
}
