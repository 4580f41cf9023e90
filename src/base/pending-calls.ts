import { type Deferred, deferred } from './async.js';

/** Calls that await their answers, by number. */
export class PendingCalls<Answer> {
  readonly #calls = new Map<number, Deferred<Answer>>();
  #failure: Error | undefined;

  get size(): number {
    return this.#calls.size;
  }

  expect(id: number): Promise<Answer> {
    const call = deferred<Answer>();
    if (this.#failure) call.reject(this.#failure);
    else this.#calls.set(id, call);
    return call.promise;
  }

  settle(id: number, outcome: Answer | Error): void {
    const call = this.#calls.get(id);
    this.#calls.delete(id);
    if (outcome instanceof Error) call?.reject(outcome);
    else call?.resolve(outcome);
  }

  /** Fails every call, now and later. */
  failAll(error: Error): void {
    this.#failure ??= error;
    for (const id of this.#calls.keys()) this.settle(id, this.#failure);
  }
}
