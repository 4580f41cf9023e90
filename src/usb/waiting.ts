/** Requests that are at a client, by number. One that is cancelled is forgotten, so a client need not answer it. */
export class Waiting<Entry> {
  readonly #entries = new Map<number, { readonly entry: Entry; readonly forget: () => void }>();
  #lastNumber = 0;

  /** @param limit above the highest number. They count from 1 */
  constructor(private readonly limit: number) {}

  get size(): number {
    return this.#entries.size;
  }

  add(entry: Entry, signal: AbortSignal | undefined, onCancel: (number: number) => void): number {
    do this.#lastNumber = (this.#lastNumber % (this.limit - 1)) + 1;
    while (this.#entries.has(this.#lastNumber));
    const number = this.#lastNumber;
    const cancel = (): void => {
      if (this.take(number) !== undefined) onCancel(number);
    };
    signal?.addEventListener('abort', cancel);
    this.#entries.set(number, { entry, forget: () => signal?.removeEventListener('abort', cancel) });
    return number;
  }

  peek(number: number): Entry | undefined {
    return this.#entries.get(number)?.entry;
  }

  take(number: number): Entry | undefined {
    const held = this.#entries.get(number);
    this.#entries.delete(number);
    held?.forget();
    return held?.entry;
  }

  takeAll(): Entry[] {
    return [...this.#entries.keys()].flatMap((number) => this.take(number) ?? []);
  }
}
