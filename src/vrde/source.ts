import type { Image, Rect } from '../codec/image.js';
import type { Cursor } from '../display/cursor.js';
import type { InputDevices } from '../input/devices.js';

/** Told of new damage, and with no rectangles of a new cursor or lamps. */
export type Watcher = (damage: readonly Rect[]) => void;

/** The picture behind a `Console`. It is kept current only while somebody watches. */
export interface DisplaySource {
  readonly screen: Image;
  readonly cursor: Cursor;
  /** Resolves once `screen` is current. */
  watch(watcher: Watcher): Promise<void>;
  unwatch(watcher: Watcher): void;
}

/** A machine's console as the emulator offers it, before any policy. */
export interface ConsoleSource {
  readonly display: DisplaySource;
  readonly input: InputDevices;
}
