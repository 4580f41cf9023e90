export const PATIENCE_MS = Number(process.env.TEST_PATIENCE_MS ?? 90_000);

/** Lets a test wait for a condition, which is looked at again after each event and never on a timer. */
export class Changes {
  #wakers = new Set<() => void>();

  readonly notify = () => {
    for (const wake of this.#wakers) wake();
  };

  /** Runs `check` until it stops throwing. If that takes too long, its last error is the failure. */
  async until<Value>(check: () => Value | Promise<Value>): Promise<Value> {
    let wake = () => {};
    let isLate = false;
    const waker = () => wake();
    const timer = setTimeout(() => {
      isLate = true;
      wake();
    }, PATIENCE_MS);
    this.#wakers.add(waker);
    try {
      while (true) {
        const changed = new Promise<void>((resolve) => (wake = resolve));
        try {
          return await check();
        } catch (error) {
          if (isLate) throw error;
        }
        await changed;
      }
    } finally {
      clearTimeout(timer);
      this.#wakers.delete(waker);
    }
  }
}
