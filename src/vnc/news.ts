import type { Cursor } from '../display/cursor.js';
import { type Locks, locksToBits } from '../input/devices.js';
import type { Console } from '../vrde/contract.js';
import { cursorRectangle } from './encodings/cursor.js';
import { Encoding } from './encodings/numbers.js';
import type { Preferences } from './encodings/preferences.js';
import { rectangle } from './encodings/update.js';

/** The client learns that the server has these when it gets an empty rectangle of each. */
const ACKNOWLEDGED = [Encoding.qemuKeyEvent, Encoding.qemuAudio, Encoding.extendedMouseButtons];

/** All that an update carries besides pixels. */
export class News {
  #acknowledged: readonly number[] = [];
  #cursor: Cursor = 'default';
  #locks: Locks | undefined;

  constructor(private readonly console: Console) {}

  /** Gives a rectangle for each thing that the client does not know yet. */
  take(wanted: Preferences): Buffer[] {
    const { cursor, locks } = this.console;
    const asked = ACKNOWLEDGED.filter((encoding) => wanted.accepts(encoding));
    const news = asked.flatMap((encoding) =>
      this.#acknowledged.includes(encoding) ? [] : rectangle(encoding).finish(),
    );
    this.#acknowledged = asked;
    const withAlpha = wanted.accepts(Encoding.cursorWithAlpha);
    if (cursor !== this.#cursor && (withAlpha || wanted.accepts(Encoding.cursor))) {
      news.push(cursorRectangle((this.#cursor = cursor), wanted.pixelFormat, withAlpha));
    }
    if (locks !== this.#locks && wanted.accepts(Encoding.qemuLedState)) {
      const bits = locksToBits((this.#locks = locks));
      news.push(rectangle(Encoding.qemuLedState).u8(bits).finish());
    }
    return news;
  }
}
