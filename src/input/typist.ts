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

async function perform(steps: readonly (() => void)[], pauseMs: number): Promise<void> {
  for (const step of steps) {
    step();
    await delay(pauseMs);
  }
}

/** Types for scripts and pastes, at a pace that a guest can follow. Keys may stay down from one call to the next. */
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
    return this.#queue.run(() => perform(steps, MS_PER_EVENT));
  }

  /** Types nothing unless it can type everything. It stops between two characters once `signal` says so. */
  async putText(text: string, signal?: AbortSignal): Promise<void> {
    const characters = Array.from(text.normalize('NFC').replaceAll('\r\n', '\n'), (character) => {
      const keysyms = this.layout.spell(keysymOf(character));
      if (0 < keysyms.length) return keysyms;
      throw new UserError(
        `The guest's keyboard has no key for ${JSON.stringify(character)}; nothing was typed. Check --keyboardlayout`,
      );
    });
    await this.#queue.run(async () => {
      for (const keysyms of characters) {
        if (signal?.aborted) return;
        // A keysym may take six events: Shift, AltGr and the key, each down and up.
        const steps = keysyms.flatMap((keysym) => [true, false].map((down) => () => this.#input.keysym(keysym, down)));
        await perform(steps, 2 * MS_PER_EVENT);
      }
    });
  }
}
