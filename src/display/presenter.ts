import { type Image, type Rect, type Size, totalArea } from '../codec/image.js';
import type { Still } from '../codec/shared.js';
import type { Changes } from './changes.js';
import { frameCounts } from './frame-counts.js';
import { Pacer } from './pacer.js';
import { type Plan, Planner } from './planner.js';
import { VideoQuality } from './video-quality.js';

/** Bounds the memory and the time that one frame takes, however quick the link. */
const MAX_FRAME_PIXELS = 1920 * 1080;
/** Text that packs very well is no promise for what comes next. */
const MIN_BYTES_PER_PIXEL = 0.25;
const FIRST_BYTES_PER_PIXEL = 1;

export interface Scene extends Still {
  readonly video: readonly Rect[];
  takeChanges(): Changes;
}

export interface Frame extends Plan {
  readonly still: Still;
  /** For the video, from 10 to 100. */
  readonly quality: number;
}

export interface Encoded {
  /** What the video in it weighs. */
  readonly videoBytes: number;
  /** Writes the frame, and gives its length. The receipt for it has to name `number`. */
  send(number: number): number;
}

/** A protocol's way to put frames on one viewer's picture. */
export interface Outlet {
  readonly size: Size;
  readonly canCopy: boolean;
  /** None if everything has to be exact. */
  readonly videoQuality: number | undefined;
  /** A viewer that asks for each frame gets all there is in each, and no frame overtakes another. */
  readonly isPolled: boolean;
  /** Whether the viewer wants a frame now. */
  readonly isOpen: boolean;
  /** Has read the screen by the time it returns. */
  encode(frame: Frame): Promise<Encoded>;
  /** Settles when all that was sent has been handed to the link. */
  drain(): Promise<void>;
}

export interface PresenterEvents {
  /** `present` may have more to do. */
  wake(): void;
  fail(error: unknown): void;
}

/**
 * Sends one viewer the newest picture whenever its link has room. One large frame at a time is encoded in the
 * background; small changes overtake it, and need less room.
 */
export class Presenter {
  readonly #pacer = new Pacer();
  readonly #quality = new VideoQuality();
  #current: { readonly outlet: Outlet; readonly planner: Planner; screen: Image } | undefined;
  #encoding: Plan | undefined;
  #isBusy = false;
  /** Goes up when frames that are being encoded must not be sent. */
  #epoch = 0;
  #wasVideoHeld = false;
  #bytesPerPixel = FIRST_BYTES_PER_PIXEL;

  constructor(
    private readonly scene: Scene,
    private readonly events: PresenterEvents,
  ) {}

  get isEncoding(): boolean {
    return this.#encoding !== undefined;
  }

  /** From now on frames go to this outlet, whose viewer has nothing yet; or nowhere. */
  attach(outlet: Outlet | undefined): void {
    this.#epoch++;
    this.#encoding = undefined;
    this.#current = outlet && { outlet, planner: new Planner(outlet.size), screen: this.scene.screen };
  }

  acknowledge(number: number): void {
    this.#pacer.noteReceipt(number, performance.now());
    this.events.wake();
  }

  /** Receipts come by another way from now on. */
  forgetReceipts(): void {
    this.#pacer.forget();
    this.events.wake();
  }

  /** Call it whenever anything has changed, but not while it runs. */
  async present(): Promise<void> {
    const current = this.#current;
    if (!current?.outlet.isOpen) return;
    const { outlet, planner } = current;
    const { scene } = this;
    const wanted = outlet.videoQuality;
    planner.add(scene.takeChanges(), wanted === undefined ? [] : scene.video, outlet.canCopy);
    if (current.screen !== scene.screen) planner.startOver();
    current.screen = scene.screen;

    const quality = this.#quality.below(wanted ?? 0);
    const small = !outlet.isPolled && this.#pacer.hasRoomForSmall ? planner.takeSmall(this.#encoding) : undefined;
    if (small) {
      await this.#deliver(outlet, small, quality);
      // The screen may have changed meanwhile, and must be read only together with its changes.
      return this.events.wake();
    }
    if (!outlet.isPolled && !this.#pacer.hasRoom(performance.now())) {
      this.#wasVideoHeld ||= planner.hasVideoWaiting;
    } else if (!this.#isBusy) {
      const budget = Math.min(MAX_FRAME_PIXELS, this.#pacer.frameBytes / this.#bytesPerPixel);
      const plan = planner.take(outlet.isPolled ? Infinity : budget);
      if (plan) this.#deliverLarge(outlet, plan, quality).catch((error: unknown) => this.events.fail(error));
    }
  }

  async #deliverLarge(outlet: Outlet, plan: Plan, quality: number): Promise<void> {
    this.#isBusy = true;
    this.#encoding = plan;
    const sent = await this.#deliver(outlet, plan, quality);
    this.#encoding = undefined;
    if (sent && 0 < plan.exact.length) {
      // Believed at once if it is worse, and by halves if it is better.
      const seen = Math.max(MIN_BYTES_PER_PIXEL, (sent.bytes - sent.videoBytes) / totalArea(plan.exact));
      this.#bytesPerPixel = Math.max(seen, (seen + this.#bytesPerPixel) / 2);
    }
    if (sent && 0 < plan.video.length) {
      this.#quality.noteFrame(this.#pacer.durationOf(sent.videoBytes), this.#wasVideoHeld, performance.now());
      this.#wasVideoHeld = false;
    }
    await outlet.drain();
    this.#isBusy = false;
    this.events.wake();
  }

  async #deliver(
    outlet: Outlet,
    plan: Plan,
    quality: number,
  ): Promise<{ bytes: number; videoBytes: number } | undefined> {
    const epoch = this.#epoch;
    const { screen, revision } = this.scene;
    const start = performance.now();
    const encoded = await outlet.encode({ ...plan, still: { screen, revision }, quality });
    frameCounts.encodingMs += performance.now() - start;
    if (epoch !== this.#epoch) return undefined;
    frameCounts.sent++;
    const bytes = encoded.send(this.#pacer.nextNumber);
    if (!outlet.isPolled) this.#pacer.noteSent(bytes, performance.now());
    return { bytes, videoBytes: encoded.videoBytes };
  }
}
