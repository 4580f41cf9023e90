/** The DesktopSize (RFC 6143, 7.8.2) and ExtendedDesktopSize (rfbproto) pseudo-encodings. */
import { boundsOf, type Rect, sameSize, type Size } from '../codec/image.js';
import { isReasonable, sameLayout } from '../display/layout.js';
import type { Console } from '../vrde/contract.js';
import { Encoding } from './encodings/numbers.js';
import type { Preferences } from './encodings/preferences.js';
import { rectangle } from './encodings/update.js';

const Reason = { server: 0, thisClient: 1 } as const;
/** No request succeeds at once: it is for the guest to follow. */
const Status = { noError: 0, prohibited: 1, invalidLayout: 3, forwarded: 4 } as const;
const MAX_UNSENT_ANSWERS = 64;

/** What a client knows of the screen's size and layout. */
export class DesktopSize {
  #monitors: readonly Rect[] | undefined;
  readonly #answers: number[] = [];

  /** @param size what the client was told. One that cannot resize keeps it, with the screen cropped or bordered. */
  constructor(
    private readonly console: Console,
    public size: Size,
  ) {}

  /** A request for the whole picture is one for the layout too. */
  forget(): void {
    this.#monitors = undefined;
  }

  request(screens: readonly Rect[]): void {
    const status = !isReasonable(screens)
      ? Status.invalidLayout
      : this.console.resize(screens)
        ? Status.forwarded
        : Status.prohibited;
    if (this.#answers.length < MAX_UNSENT_ANSWERS) this.#answers.push(status);
  }

  /** Gives rectangles that must end an update, and one with no pixels in it. */
  take(wanted: Preferences): Buffer[] {
    const { screen, monitors } = this.console;
    if (!wanted.accepts(Encoding.extendedDesktopSize)) {
      if (!wanted.accepts(Encoding.desktopSize) || sameSize(screen, this.size)) return [];
      return [rectangle(Encoding.desktopSize, boundsOf((this.size = screen))).finish()];
    }
    const rectangles = this.#answers.splice(0).map((status) => this.#extended(Reason.thisClient, status));
    if (this.#monitors && sameLayout(this.#monitors, monitors)) return rectangles;
    [this.size, this.#monitors] = [screen, monitors];
    return [...rectangles, this.#extended(Reason.server, Status.noError)];
  }

  #extended(reason: number, status: number): Buffer {
    const monitors = this.#monitors ?? [boundsOf(this.size)];
    const writer = rectangle(Encoding.extendedDesktopSize, { ...boundsOf(this.size), x: reason, y: status });
    writer.u8(monitors.length).zeros(3);
    for (const [id, { x, y, width, height }] of monitors.entries()) {
      writer.u32be(id).u16be(x).u16be(y).u16be(width).u16be(height).zeros(4);
    }
    return writer.finish();
  }
}
