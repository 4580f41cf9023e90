import { ignore } from '../base/async.js';
import type { Log } from '../base/log.js';
import { Signal } from '../base/signal.js';
import { type Rect, sameSize, type Size } from '../codec/image.js';
import type { Heads } from '../vrde/source.js';
import type { GuestAgent } from './agent/index.js';
import type { ConsoleProxy } from './console-proxy.js';
import { QemuDisplay } from './display.js';

/** QEMU shows a notice of this size on a head that the guest has not used, and has no other way to tell. */
const PLACEHOLDER: Size = { width: 640, height: 480 };
const UNPLUGGED: Rect = { x: 0, y: 0, width: 0, height: 0 };
/** A window that is being dragged asks for many sizes a second, and a guest takes longer than that for each. */
const PLUG_INTERVAL_MS = 250;

export class QemuHeads implements Heads {
  readonly displays: readonly QemuDisplay[];
  readonly sizes: (Size | undefined)[];
  readonly resized = new Signal();
  #wanted: readonly (Rect | undefined)[] | undefined;
  #pause: NodeJS.Timeout | undefined;

  constructor(
    private readonly proxies: readonly ConsoleProxy[],
    private readonly agent: GuestAgent,
    log: Log,
  ) {
    this.displays = proxies.map((proxy) => new QemuDisplay(proxy, log));
    this.sizes = proxies.map(() => undefined);
  }

  async start(): Promise<void> {
    for (const [head, proxy] of this.proxies.entries()) {
      const read = async (): Promise<void> => {
        const size = await proxy.size();
        if (head === 0 || this.sizes[head] || !sameSize(size, PLACEHOLDER)) this.sizes[head] = size;
        this.resized.fire();
      };
      for (const side of ['Width', 'Height'] as const) proxy.observe(side, () => void read().catch(ignore));
      await read();
    }
  }

  plug(monitors: readonly (Rect | undefined)[]): void {
    this.#wanted = monitors;
    if (!this.#pause) this.#plugWanted();
  }

  /** The card tells the guest's kernel. Where no desktop acts on that, the agent does. */
  #plugWanted(): void {
    const monitors = this.#wanted;
    this.#wanted = undefined;
    this.#pause = monitors && setTimeout(() => this.#plugWanted(), PLUG_INTERVAL_MS).unref();
    if (!monitors) return;
    const unknownMillimetres = [0, 0];
    const calls = this.proxies.map((proxy, head) => {
      const { x, y, width, height } = monitors[head] ?? UNPLUGGED;
      return proxy.call('Console', 'SetUIInfo', 'qqiiuu', ...unknownMillimetres, x, y, width, height);
    });
    // Plain VGA refuses.
    void Promise.allSettled(calls).then(() =>
      this.agent.arrangeMonitors(monitors.map((monitor) => monitor ?? UNPLUGGED)),
    );
  }
}
