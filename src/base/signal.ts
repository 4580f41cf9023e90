/** Tells whoever listens that something has happened. */
export class Signal<Value = void> {
  readonly #listeners = new Set<(value: Value) => void>();

  /** Gives the function that ends it. */
  listen(listener: (value: Value) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  fire(value: Value): void {
    for (const listener of this.#listeners) listener(value);
  }
}
