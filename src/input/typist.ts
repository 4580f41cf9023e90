import { setTimeout as delay } from 'node:timers/promises';
import { TaskQueue } from '../base/async.js';
import { UserError } from '../base/errors.js';
import { keysymOf } from './keysyms.js';
import type { Layout } from './layout.js';
import { ScancodeDecoder } from './scancode-decoder.js';
import type { SharedInput } from './shared-input.js';
import { UserInput } from './user-input.js';

/** A PS/2 keyboard holds 16 bytes and a USB one is polled every 8 ms; what comes faster is lost. */
const MS_PER_EVENT = 10;

/** Types for scripts, at a pace that a guest can follow. Keys may stay down from one call to the next. */
export class Typist {
  readonly #input: UserInput;
  readonly #queue = new TaskQueue();

  constructor(
    shared: SharedInput,
    private readonly layout: Layout,
  ) {
    this.#input = new UserInput(shared, layout);
  }

  putScancodes(bytes: readonly number[]): Promise<void> {
    const steps: (() => void)[] = [];
    new ScancodeDecoder((scancode, down) => steps.push(() => this.#input.set(scancode, down))).bytes(bytes);
    return this.#perform(steps, MS_PER_EVENT);
  }

  /** Types nothing unless it can type everything. */
  async putText(text: string): Promise<void> {
    const steps = Array.from(text.replaceAll('\r\n', '\n')).flatMap((character) => {
      const keysym = keysymOf(character);
      if (!this.layout.strokeFor(keysym)) {
        throw new UserError(`The guest's keyboard has no key for ${JSON.stringify(character)}; nothing was typed`);
      }
      return [true, false].map((down) => () => this.#input.keysym(keysym, down));
    });
    // A character may take four events: Shift and the key, each down and up.
    await this.#perform(steps, 2 * MS_PER_EVENT);
  }

  #perform(steps: readonly (() => void)[], pauseMs: number): Promise<void> {
    return this.#queue.run(async () => {
      for (const step of steps) {
        step();
        await delay(pauseMs);
      }
    });
  }
}
