import type { Log } from '../base/log.js';
import { boundsOf, createImage, type Image, type Rect, type Size } from '../codec/image.js';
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
import type { Hands } from '../input/user-input.js';
import type { Console } from './contract.js';
import type { MonitorChoice } from './monitors.js';
import type { Permissions } from './permissions.js';
import { type VideoChannel, videoChannelOf } from './properties.js';
import { SeatedHands } from './seated-hands.js';
import type { DisplaySource, Watcher } from './source.js';
import type { RemoteSeat } from './travel.js';
import type { Seat } from './venue.js';
import { ViewerClipboard } from './viewer-clipboard.js';
import { ViewerSound } from './viewer-sound.js';
import { ViewerUsb } from './viewer-usb.js';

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

export interface ConsoleEvents {
  readonly log: Log;
  changed(): void;
  heard(samples: Int16Array): void;
}

interface Place {
  readonly seat: Seat;
  readonly monitor: MonitorChoice;
  readonly hands: SeatedHands;
  black?: DisplaySource;
}

/** One viewer's pending damage and held keys. It shows, and passes input to, only what it has been given. */
export class ViewerConsole implements Console {
  readonly clipboard = new ViewerClipboard(() => this.events.changed());
  readonly sound = new ViewerSound(
    () => this.events.changed(),
    (samples) => this.events.heard(samples),
  );
  readonly usb = new ViewerUsb();
  #display = NOTHING;
  #videoChannel = videoChannelOf(new Map());
  /** The one that is being watched, and will be shown once its picture is current. */
  #wanted = NOTHING;
  #hands: Hands | undefined;
  #pending: Backlog | undefined;
  #place: Place | undefined;
  #remote: RemoteSeat | undefined;
  #isClosed = false;
  /** What the viewer asked for before it had logged in. */
  #earlyLayout: readonly Rect[] | undefined;

  constructor(private readonly events: ConsoleEvents) {}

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
    this.events.changed();
  }

  async takeSeat(seat: Seat, monitor: MonitorChoice, allowed: Permissions): Promise<void> {
    const locksAtLogin = this.#place ? undefined : this.#hands?.locks;
    const pasteable = (): Console['clipboard']['offer'] => this.clipboard.pasteable;
    const place = (this.#place ??= {
      seat,
      monitor,
      hands: new SeatedHands(seat, monitor, pasteable, this.events.log),
    });
    if (locksAtLogin && allowed.input) place.hands.setLocks(locksAtLogin);
    if (!allowed.input || !allowed.clipboardToGuest) place.hands.stopPasting();
    if (this.#earlyLayout && allowed.input) seat.monitors.request(monitor, this.#earlyLayout);
    this.#earlyLayout = undefined;
    this.clipboard.connect(seat.clipboard, allowed);
    this.sound.connect(seat.sound, allowed);
    this.usb.connect(allowed.usb ? seat.usb : undefined);
    this.setVideoChannel(allowed.video);
    const display = seat.monitors.displayOf(monitor);
    const shown = allowed.display ? display : (place.black ??= blackScreen(seat.monitors.displayOf(0).screen));
    await this.show(shown, allowed.input ? place.hands : undefined);
  }

  /** From now on all comes from another runner, which decides what the viewer may have. */
  async takeRemoteSeat(seat: RemoteSeat): Promise<void> {
    if (this.#isClosed) return;
    this.#remote = seat;
    this.#place?.hands.stopPasting();
    this.clipboard.connect(seat.clipboard, { clipboardToGuest: true, clipboardFromGuest: true });
    const applyTerms = (): void => {
      if (this.#isClosed) return;
      const { playback, usb, videoQuality } = seat.terms;
      this.sound.connect(seat.sound, { playback, microphone: true });
      this.usb.connect(usb ? seat.usb : undefined);
      this.setVideoChannel({ enabled: true, quality: videoQuality });
    };
    seat.termsChanged.listen(applyTerms);
    applyTerms();
    await this.show(seat.display, seat.hands);
  }

  setVideoChannel(channel: VideoChannel): void {
    this.#videoChannel = channel;
    this.events.changed();
  }

  close(): void {
    this.#isClosed = true;
    this.clipboard.close();
    this.sound.close();
    this.usb.connect(undefined);
    this.#place?.hands.stopPasting();
    this.releaseAll();
    this.#hands = undefined;
    this.#wanted.unwatch(this.#watcher);
    this.#display = this.#wanted = NOTHING;
  }

  get screen(): Image {
    return this.#display.screen;
  }

  get monitors(): readonly Rect[] {
    return this.#display.monitors ?? [boundsOf(this.screen)];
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

  resize(monitors: readonly Rect[]): boolean {
    if (this.#remote) return this.#remote.resize(monitors);
    const place = this.#place;
    if (!place) this.#earlyLayout = monitors;
    return !place || (this.#hands === place.hands && place.seat.monitors.request(place.monitor, monitors));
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
      if (this.#display === this.#wanted) this.events.changed();
    },
  };

  #backlog(): Backlog {
    if (this.#pending?.size !== this.screen) this.#pending = new Backlog(this.screen);
    return this.#pending;
  }
}
