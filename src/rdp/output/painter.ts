import { boundsOf, clip, type Image, tilesOf } from '../../codec/image.js';
import type { Cursor } from '../../display/cursor.js';
import type { Console } from '../../vrde/contract.js';
import type { Agreement } from '../connect/activation.js';
import type { Link } from '../link.js';
import { BitmapEncoder, TILE_SIZE } from './bitmaps.js';
import { pointerUpdate } from './pointer.js';
import { sendUpdate, type Update } from './updates.js';

/** After this much, the client gets something to decode while the rest is encoded, from pixels that are newer. */
const BATCH_BYTES = 64 * 1024;

/** Brings a client's picture and pointer up to date, for as long as one agreement holds. */
export class Painter {
  readonly #bitmaps: BitmapEncoder;
  #screen: Image | undefined;
  #cursor: Cursor | undefined;

  constructor(
    private readonly link: Link,
    private readonly console: Console,
    readonly agreement: Agreement,
  ) {
    this.#bitmaps = new BitmapEncoder(agreement);
  }

  get hasPainted(): boolean {
    return this.#screen !== undefined;
  }

  async paint(): Promise<void> {
    const { desktop, capabilities } = this.agreement;
    const { screen, cursor } = this.console;
    if (cursor !== this.#cursor) this.#send(pointerUpdate((this.#cursor = cursor), capabilities));

    const damage = this.console.takeDamage();
    // A client that cannot resize keeps its desktop: a larger screen is cropped, and a smaller one has a black border.
    const rects = screen === this.#screen ? damage.flatMap((rect) => clip(rect, desktop) ?? []) : [boundsOf(desktop)];
    this.#screen = screen;

    let batched = 0;
    for (const tile of rects.flatMap((rect) => [...tilesOf(rect, TILE_SIZE, TILE_SIZE)])) {
      batched += this.#send(this.#bitmaps.encode(screen, tile));
      if (batched < BATCH_BYTES) continue;
      batched = 0;
      await this.link.drain();
      if (screen !== this.console.screen) return;
    }
  }

  #send(update: Update): number {
    sendUpdate(this.link, this.agreement.capabilities.fastPathOutput, update);
    return update.data.length;
  }
}
