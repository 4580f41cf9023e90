import type { Image, Rect } from '../codec/image.js';
import type { Changes } from '../display/changes.js';
import type { Cursor } from '../display/cursor.js';
import type { InputDevices } from '../input/devices.js';

export interface Watcher {
  /** Comes with each change of the screen, before anything else can read it. */
  record(changes: Changes): void;
  /** Follows a batch of changes, a new cursor or lamps, or the end of a video. */
  wake(): void;
}

/** The picture behind a `Console`. It is kept current only while somebody watches. */
export interface DisplaySource {
  readonly screen: Image;
  readonly revision: number;
  readonly video: readonly Rect[];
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
