export interface Deferred<Value> {
  readonly promise: Promise<Value>;
  readonly resolve: (value: Value) => void;
  readonly reject: (error: unknown) => void;
}

/** `Promise.withResolvers`, which Node 20 lacks. A rejection that nobody awaits is not an error. */
export function deferred<Value = undefined>(): Deferred<Value> {
  let resolve!: (value: Value) => void;
  let reject!: (error: unknown) => void;
  const promise = new Promise<Value>((...settlers) => ([resolve, reject] = settlers));
  promise.catch(ignore);
  return { promise, resolve, reject };
}

export function ignore(): undefined {
  return undefined;
}

/** For a promise that is awaited later, or not at all if something else fails first. */
export function handled<Value>(promise: Promise<Value>): Promise<Value> {
  promise.catch(ignore);
  return promise;
}

/** Rejects with `describe()` if `work` has not settled in time. The work itself goes on. */
export async function withDeadline<Value>(work: Promise<Value>, ms: number, describe: () => Error): Promise<Value> {
  const expiry = deferred<never>();
  const timer = setTimeout(() => expiry.reject(describe()), ms);
  try {
    return await Promise.race([work, expiry.promise]);
  } finally {
    clearTimeout(timer);
  }
}

/** Like `Promise.all`, but a failure waits for the others, so that cleaning up never runs beside them. */
export async function allSettled<Value>(tasks: readonly Promise<Value>[]): Promise<Value[]> {
  await Promise.allSettled(tasks);
  return Promise.all(tasks);
}

/** Runs tasks one after another, in the order given. */
export class TaskQueue {
  #last: Promise<unknown> = Promise.resolve();

  run<Value>(task: () => Value | Promise<Value>): Promise<Value> {
    const result = this.#last.then(task);
    this.#last = result.catch(ignore);
    return result;
  }
}

/** Runs `step` whenever woken, one run at a time. Wakes that come during a run cause one more. */
export class Pump {
  readonly #failure = deferred<never>();
  #running = false;
  #woken = false;

  constructor(private readonly step: () => Promise<void>) {}

  /** Rejects with the error that stopped the pump for good. */
  get failed(): Promise<never> {
    return this.#failure.promise;
  }

  wake(): void {
    this.#woken = true;
    if (!this.#running) this.#run().catch(this.#failure.reject);
  }

  /** For work that a step has left running. */
  fail(error: unknown): void {
    this.#failure.reject(error);
  }

  async #run(): Promise<void> {
    this.#running = true;
    while (this.#woken) {
      this.#woken = false;
      await this.step();
    }
    this.#running = false;
  }
}
