import type { Size } from '../codec/image.js';

/**
 * A key by its position: the PC's set 1 make code, plus 0x80 for a key that has the E0 prefix. Pause is 0xc6.
 */
export type Scancode = number;

export const EXTENDED = 0x80;
export const MAX_SCANCODE = 0xff;

export const KEY = {
  leftControl: 0x1d,
  leftShift: 0x2a,
  rightShift: 0x36,
  leftAlt: 0x38,
  capsLock: 0x3a,
  numLock: 0x45,
  scrollLock: 0x46,
  rightControl: EXTENDED | 0x1d,
  rightAlt: EXTENDED | 0x38,
  pause: EXTENDED | 0x46,
} as const;

export type Button = 'left' | 'middle' | 'right' | 'back' | 'forward';
export type WheelDirection = 'up' | 'down' | 'left' | 'right';

export interface Locks {
  readonly scrollLock: boolean;
  readonly numLock: boolean;
  readonly capsLock: boolean;
}

// QEMU, RDP and RFB all use this order of bits.
const SCROLL_LOCK_BIT = 1;
const NUM_LOCK_BIT = 2;
const CAPS_LOCK_BIT = 4;

export function locksFromBits(bits: number): Locks {
  return {
    scrollLock: (bits & SCROLL_LOCK_BIT) !== 0,
    numLock: (bits & NUM_LOCK_BIT) !== 0,
    capsLock: (bits & CAPS_LOCK_BIT) !== 0,
  };
}

export function locksToBits({ scrollLock, numLock, capsLock }: Locks): number {
  return (scrollLock ? SCROLL_LOCK_BIT : 0) | (numLock ? NUM_LOCK_BIT : 0) | (capsLock ? CAPS_LOCK_BIT : 0);
}

/** A machine's keyboard and pointer. */
export interface InputDevices {
  /** The lamps as the guest last set them: a new object each time. */
  readonly locks: Locks;
  key(scancode: Scancode, down: boolean): void;
  /** @param desktop the size of all monitors together, if the point is not just on the first */
  movePointer(x: number, y: number, desktop?: Size): void;
  button(button: Button, down: boolean): void;
  /** Turns the wheel by one notch. */
  wheel(direction: WheelDirection): void;
}
