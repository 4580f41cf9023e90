import { messageOf } from '../base/errors.js';
import { bytesOf, createImage, sameSize } from '../codec/image.js';
import type { DisplaySource, GuestSound, Watcher } from '../vrde/source.js';
import { Ffmpeg, type Plan } from './ffmpeg.js';
import { bitmapHeader, packet, streamHeader, Track } from './matroska.js';
import { Soundtrack } from './soundtrack.js';

const MS_PER_SECOND = 1000;
/** A screen that stands still is repeated this often, so that the file keeps up with the time. */
const REPEAT_MS = 1000;

/** One screen on its way into one file. An encoder that is slow gets fewer frames, and holds nobody up. */
export class Take {
  /** Settles when the file is finished. Gives what went wrong, if anything did. */
  readonly ended: Promise<string | undefined>;
  readonly #ffmpeg: Ffmpeg;
  readonly #startedAt = performance.now();
  readonly #clock: NodeJS.Timeout;
  readonly #soundtrack: Soundtrack | undefined;
  readonly #stopListening: (() => void) | undefined;
  readonly #watcher: Watcher = { record: () => undefined, wake: () => undefined };
  /** The screen changes in place while ffmpeg reads, so it gets a copy. */
  #copy = createImage(1, 1);
  #last: { readonly number: number; readonly revision: number } | undefined;
  #isCurrent = false;
  #isWriting = false;
  #isOver = false;
  #problem: string | undefined;

  constructor(
    readonly plan: Plan,
    private readonly display: DisplaySource,
    sound: GuestSound | undefined,
  ) {
    const ffmpeg = (this.#ffmpeg = new Ffmpeg(plan));
    void ffmpeg.write(streamHeader(plan.hasVideo ? plan : undefined, plan.hasSound));
    if (plan.hasSound) {
      this.#soundtrack = new Soundtrack((ms, samples) => ffmpeg.write(packet(Track.audio, ms, samples)));
      this.#stopListening = sound?.played.listen((samples) => this.#soundtrack?.add(samples, this.#nowMs));
    }
    if (plan.hasVideo) {
      display.watch(this.#watcher).then(
        () => (this.#isCurrent = true),
        (error: unknown) => this.#fail(messageOf(error)),
      );
    }
    this.#clock = setInterval(() => this.#tick(), MS_PER_SECOND / plan.fps);
    this.ended = ffmpeg.exited.then((complaint) => {
      this.#release();
      return this.#problem ?? complaint;
    });
  }

  stop(): void {
    if (this.#isOver) return;
    const now = this.#nowMs;
    this.#addFrame(Math.max(this.#frameAt(now) - 1, (this.#last?.number ?? -1) + 1));
    this.#soundtrack?.padTo(now);
    this.#release();
    void this.#ffmpeg.finish();
  }

  get #limitMs(): number {
    return this.plan.maxSeconds * MS_PER_SECOND || Infinity;
  }

  get #nowMs(): number {
    return Math.min(performance.now() - this.#startedAt, this.#limitMs);
  }

  #frameAt(ms: number): number {
    return Math.floor((ms * this.plan.fps) / MS_PER_SECOND);
  }

  #tick(): void {
    const now = this.#nowMs;
    if (now === this.#limitMs) return this.stop();
    if (this.#soundtrack?.isStuck) return this.#fail('ffmpeg has fallen a minute behind');
    this.#soundtrack?.keepUp(now);
    const [number, last] = [this.#frameAt(now), this.#last];
    if (this.#isWriting || number === last?.number) return;
    const isNew = last?.revision !== this.display.revision || !sameSize(this.#copy, this.display.screen);
    if (!last || isNew || this.#frameAt(REPEAT_MS) <= number - last.number) this.#addFrame(last ? number : 0);
  }

  #addFrame(number: number): void {
    if (!this.#isCurrent) return;
    const { screen, revision } = this.display;
    if (this.#isWriting || !sameSize(this.#copy, screen)) this.#copy = createImage(screen.width, screen.height);
    this.#copy.pixels.set(screen.pixels);
    this.#last = { number, revision };
    this.#isWriting = true;
    const ms = (number * MS_PER_SECOND) / this.plan.fps;
    const frame = packet(Track.video, ms, bitmapHeader(screen), bytesOf(this.#copy.pixels));
    void this.#ffmpeg.write(frame).then(() => (this.#isWriting = false));
  }

  #fail(problem: string): void {
    if (!this.#isOver) this.#problem = problem;
    this.stop();
  }

  #release(): void {
    this.#isOver = true;
    clearInterval(this.#clock);
    this.#stopListening?.();
    this.display.unwatch(this.#watcher);
  }
}
