import { createImage, type Image, type Rect, type Size } from '../codec/image.js';
import { Backlog, type Changes } from '../display/changes.js';
import type { Cursor } from '../display/cursor.js';
import { joinLoosely } from '../display/region.js';
import {
  type Button,
  type Locks,
  locksFromBits,
  MAX_SCANCODE,
  type Scancode,
  type WheelDirection,
} from '../input/devices.js';
import { type Hands, UserInput } from '../input/user-input.js';
import type { Console } from './contract.js';
import { type VideoChannel, videoChannelOf } from './properties.js';
import type { DisplaySource, Watcher } from './source.js';
import type { Seat } from './venue.js';

const NO_LOCKS = locksFromBits(0);

function blackScreen({ width, height }: Size): DisplaySource {
  return {
    screen: createImage(width, height),
    revision: 0,
    video: [],
    cursor: 'default',
    watch: () => Promise.resolve(),
    unwatch: () => undefined,
  };
}

const NOTHING = blackScreen({ width: 1, height: 1 });

/** One viewer's pending damage and held keys. It shows, and passes input to, only what it has been given. */
export class ViewerConsole implements Console {
  #display = NOTHING;
  #videoChannel = videoChannelOf(new Map());
  /** The one that is being watched, and will be shown once its picture is current. */
  #wanted = NOTHING;
  #hands: Hands | undefined;
  #pending: Backlog | undefined;
  #seat: { readonly hands: UserInput; black?: DisplaySource } | undefined;

  constructor(private readonly onChange: () => void) {}

  async show(display: DisplaySource, hands: Hands | undefined): Promise<void> {
    if (hands !== this.#hands) this.releaseAll();
    this.#hands = hands;
    if (display === this.#wanted) return;
    this.#wanted.unwatch(this.#watcher);
    this.#wanted = display;
    await display.watch(this.#watcher);
    if (display !== this.#wanted) return;
    this.#display = display;
    this.#pending = undefined;
    this.onChange();
  }

  takeSeat({ display, input, layout }: Seat, allowed: { display: boolean; input: boolean }): Promise<void> {
    const locksAtLogin = this.#seat ? undefined : this.#hands?.locks;
    const seat = (this.#seat ??= { hands: new UserInput(input, layout) });
    if (locksAtLogin && allowed.input) seat.hands.setLocks(locksAtLogin);
    const shown = allowed.display ? display : (seat.black ??= blackScreen(display.screen));
    return this.show(shown, allowed.input ? seat.hands : undefined);
  }

  setVideoChannel(channel: VideoChannel): void {
    this.#videoChannel = channel;
    this.onChange();
  }

  close(): void {
    this.releaseAll();
    this.#hands = undefined;
    this.#wanted.unwatch(this.#watcher);
    this.#display = this.#wanted = NOTHING;
  }

  get screen(): Image {
    return this.#display.screen;
  }

  get revision(): number {
    return this.#display.revision;
  }

  get video(): readonly Rect[] {
    return this.#videoChannel.enabled ? this.#display.video : [];
  }

  get videoQuality(): number {
    return this.#videoChannel.quality;
  }

  get cursor(): Cursor {
    return this.#display.cursor;
  }

  get locks(): Locks {
    return this.#hands?.locks ?? NO_LOCKS;
  }

  takeDamage(): Rect[] {
    const backlog = this.#backlog();
    backlog.dissolveMove();
    return joinLoosely(backlog.damage.take());
  }

  takeChanges(): Changes {
    return this.#backlog().take();
  }

  invalidate(rect: Rect): void {
    this.#backlog().damage.add(rect);
  }

  key(scancode: Scancode, down: boolean): void {
    if (0 < scancode && scancode <= MAX_SCANCODE) this.#hands?.set(scancode, down);
  }

  keysym(keysym: number, down: boolean): void {
    this.#hands?.keysym(keysym, down);
  }

  setLocks(locks: Partial<Locks>): void {
    this.#hands?.setLocks(locks);
  }

  movePointer(x: number, y: number): void {
    const within = (position: number, length: number): number => Math.max(0, Math.min(position, length - 1)) | 0;
    this.#hands?.movePointer(within(x, this.screen.width), within(y, this.screen.height));
  }

  button(button: Button, down: boolean): void {
    this.#hands?.set(button, down);
  }

  wheel(direction: WheelDirection): void {
    this.#hands?.wheel(direction);
  }

  releaseAll(): void {
    this.#hands?.releaseAll();
  }

  readonly #watcher: Watcher = {
    record: (changes) => {
      if (this.#display === this.#wanted) this.#backlog().add(changes);
    },
    wake: () => {
      if (this.#display === this.#wanted) this.onChange();
    },
  };

  #backlog(): Backlog {
    if (this.#pending?.size !== this.screen) this.#pending = new Backlog(this.screen);
    return this.#pending;
  }
}
