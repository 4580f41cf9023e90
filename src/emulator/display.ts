import { type Deferred, deferred, TaskQueue } from '../base/async.js';
import type { Log } from '../base/log.js';
import { type Image, type Rect, sameSize } from '../codec/image.js';
import type { Cursor } from '../display/cursor.js';
import { REST_MS } from '../display/video.js';
import type { DisplaySource, Watcher } from '../vrde/source.js';
import type { ConsoleProxy } from './console-proxy.js';
import type { DbusConnection } from './dbus/connection.js';
import type { Message } from './dbus/message.js';
import { Picture } from './picture.js';

/** Viewers often come back at once, after a question about the certificate say. */
const LINGER_MS = 1000;
/** How long after a mode change its first full picture may take, before one is fetched. */
const SCANOUT_PATIENCE_MS = 50;
/** How long viewers go without news while updates arrive with no pause. */
const MAX_HOLD_MS = 50;
/** A guest that changes mode all the time gets whatever was last seen. */
const MAX_REGISTRATIONS = 3;

/** Listens to QEMU's picture while anyone watches. With no listener, QEMU copies nothing. */
export class QemuDisplay implements DisplaySource {
  readonly #picture = new Picture((changes) => {
    for (const watcher of this.#watchers) watcher.record(changes);
  });
  readonly #watchers = new Set<Watcher>();
  readonly #queue = new TaskQueue();
  readonly #linger = setTimeout(() => this.#reconcileLater(), LINGER_MS).unref();
  readonly #modeChange = setTimeout(() => this.#reconcileLater(), SCANOUT_PATIENCE_MS).unref();
  readonly #rest = setTimeout(() => this.#letVideoRest(), REST_MS / 2).unref();
  #listener: DbusConnection | undefined;
  #firstScanout: Deferred<undefined> | undefined;
  #holdingSince: number | undefined;

  constructor(
    private readonly proxy: ConsoleProxy,
    private readonly log: Log,
  ) {
    proxy.observe('Width', () => this.#modeChange.refresh());
    proxy.observe('Height', () => this.#modeChange.refresh());
  }

  get screen(): Image {
    return this.#picture.framebuffer.image;
  }

  get revision(): number {
    return this.#picture.framebuffer.revision;
  }

  get video(): readonly Rect[] {
    return this.#picture.framebuffer.video;
  }

  get cursor(): Cursor {
    return this.#picture.cursor;
  }

  watch(watcher: Watcher): Promise<void> {
    this.#watchers.add(watcher);
    return this.#queue.run(() => this.#reconcile());
  }

  unwatch(watcher: Watcher): void {
    this.#watchers.delete(watcher);
    this.#linger.refresh();
  }

  /** Tells the watchers of all that is new. */
  publish(): void {
    this.#holdingSince = undefined;
    if (0 < this.video.length) this.#rest.refresh();
    for (const watcher of this.#watchers) watcher.wake();
  }

  /** The guest was reset, and the pointer that its driver had set is gone. */
  reset(): void {
    this.#picture.forgetCursor();
    this.publish();
  }

  close(): void {
    this.#watchers.clear();
    this.#listener?.destroy();
  }

  #letVideoRest(): void {
    this.#picture.framebuffer.review(performance.now());
    this.publish();
  }

  #reconcileLater(): void {
    this.#queue.run(() => this.#reconcile()).catch((err: unknown) => this.log.debug({ err }, 'no picture from QEMU'));
  }

  /**
   * Has a listener if there are watchers, and none otherwise. In text modes QEMU paints a new size line by line and
   * never sends the whole, which only a new listener gets; so the listener is replaced while the sizes disagree.
   */
  async #reconcile(): Promise<void> {
    if (this.#watchers.size === 0) {
      this.#unregister();
      this.#picture.forgetCursor();
      return;
    }
    for (let tries = 0; tries < MAX_REGISTRATIONS && !(await this.#isCurrent()); tries++) {
      this.#unregister();
      await this.#register();
    }
  }

  async #isCurrent(): Promise<boolean> {
    if (!this.#listener) return false;
    const size = await this.proxy.size();
    return sameSize(this.screen, size);
  }

  async #register(): Promise<void> {
    const firstScanout = (this.#firstScanout = deferred());
    const listener = await this.proxy.registerListener({
      onCall: (call) => this.#onCall(call),
      afterRead: (isMidMessage) => this.#afterRead(isMidMessage),
    });
    this.#listener = listener;
    void listener.closed.then((err) => {
      firstScanout.reject(err ?? new Error('QEMU sent no picture'));
      if (this.#listener !== listener) return;
      this.#listener = undefined;
      if (err) this.log.warn({ err }, 'the picture was interrupted');
      this.#linger.refresh(); // Tries again, but not in a tight loop.
    });
    await firstScanout.promise;
  }

  /** QEMU 10 does not close its end in turn, so there is nothing to wait for. */
  #unregister(): void {
    this.#listener?.destroy();
    this.#listener = undefined;
  }

  #onCall(call: Message): undefined {
    this.#picture.apply(call);
    this.#holdingSince ??= performance.now();
    if (call.member === 'Scanout') this.#firstScanout?.resolve(undefined);
  }

  /** QEMU queues without bound for a slow listener, so reading goes before encoding whenever more is waiting. */
  #afterRead(isMidMessage: boolean): void {
    if (this.#holdingSince === undefined) return;
    if (!isMidMessage || MAX_HOLD_MS < performance.now() - this.#holdingSince) this.publish();
  }
}
