import { type Deferred, deferred, ignore, TaskQueue } from '../base/async.js';
import type { ClipboardFormat, ClipboardOffer } from './offer.js';

/** Enough for the largest item at 5 Mbit/s. */
const PATIENCE_MS = 60_000;

/** Asks a peer for its clipboard's data. The answers carry no number, so there is one question at a time. */
export class Requests {
  #awaited: Deferred<Buffer | undefined> | undefined;
  readonly #queue = new TaskQueue();
  #current: ClipboardOffer | undefined;

  get isAsking(): boolean {
    return this.#awaited !== undefined;
  }

  /**
   * The peer has copied something, which ends its earlier offer.
   * @param obtain gives one format, by way of `ask`. It is called once for each, unless it gives nothing
   */
  offer(formats: readonly ClipboardFormat[], obtain: ClipboardOffer['fetch']): ClipboardOffer | undefined {
    this.withdraw();
    const results = new Map<ClipboardFormat, Promise<Buffer | undefined>>();
    const attempt = async (format: ClipboardFormat): Promise<Buffer | undefined> => {
      const data = this.#current === offer ? await obtain(format).catch(ignore) : undefined;
      if (!data) results.delete(format);
      return data;
    };
    const offer: ClipboardOffer = {
      formats,
      fetch: (format) => {
        if (!formats.includes(format) || this.#current !== offer) return Promise.resolve(undefined);
        const result = results.get(format) ?? this.#queue.run(() => attempt(format));
        results.set(format, result);
        return result;
      },
    };
    return (this.#current = formats.length === 0 ? undefined : offer);
  }

  withdraw(): void {
    this.#current = undefined;
    this.answer(undefined);
  }

  async ask(send: () => void): Promise<Buffer | undefined> {
    const awaited = (this.#awaited = deferred());
    const timer = setTimeout(() => this.answer(undefined), PATIENCE_MS).unref();
    send();
    return awaited.promise.finally(() => clearTimeout(timer));
  }

  answer(data: Buffer | undefined): void {
    this.#awaited?.resolve(data);
    this.#awaited = undefined;
  }
}
