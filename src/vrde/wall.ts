import { boundsOf, createImage, enclose, type Image, type Rect, translate } from '../codec/image.js';
import type { Changes } from '../display/changes.js';
import type { Cursor } from '../display/cursor.js';
import type { DisplaySource, Watcher } from './source.js';

interface Panel {
  readonly display: DisplaySource;
  readonly watcher: Watcher;
  /** The screen that was copied to the wall, and where. */
  shown?: { readonly screen: Image; readonly place: Rect } | undefined;
}

/** Several monitors as one screen, for the viewers that get them all. */
export class Wall implements DisplaySource {
  screen = createImage(1, 1);
  monitors: readonly Rect[] = [];
  revision = 0;
  readonly #watchers = new Set<Watcher>();
  readonly #panels: readonly Panel[];

  /** @param arrange gives the place for each display's present screen, and none for one that is left out */
  constructor(
    displays: readonly DisplaySource[],
    private readonly arrange: () => (Rect | undefined)[],
  ) {
    this.#panels = displays.map((display) => {
      const panel: Panel = {
        display,
        watcher: { record: (changes) => this.#record(panel, changes), wake: () => this.review() },
      };
      return panel;
    });
  }

  get video(): readonly Rect[] {
    return this.#panels.flatMap(({ display, shown }) =>
      shown?.screen === display.screen
        ? display.video.map((rect) => translate(rect, shown.place.x, shown.place.y))
        : [],
    );
  }

  /** The guest hides it on all monitors but the one that it is on. */
  get cursor(): Cursor {
    const cursors = this.#panels.map(({ display }) => display.cursor);
    return cursors.find((cursor) => typeof cursor !== 'string') ?? (cursors.includes('hidden') ? 'hidden' : 'default');
  }

  async watch(watcher: Watcher): Promise<void> {
    this.#watchers.add(watcher);
    await Promise.all(this.#panels.map((panel) => panel.display.watch(panel.watcher)));
    this.review();
  }

  unwatch(watcher: Watcher): void {
    if (!this.#watchers.delete(watcher) || 0 < this.#watchers.size) return;
    for (const panel of this.#panels) {
      panel.display.unwatch(panel.watcher);
      panel.shown = undefined;
    }
    this.screen = createImage(1, 1);
  }

  /** Builds the wall anew if a monitor has changed its size or its place. */
  review(): void {
    if (this.#watchers.size === 0) return;
    const places = this.arrange();
    const isCurrent = this.#panels.every(({ display, shown }, index) => {
      const place = places[index];
      return place
        ? shown?.screen === display.screen && shown.place.x === place.x && shown.place.y === place.y
        : !shown;
    });
    if (!isCurrent) this.#build(places);
    for (const watcher of this.#watchers) watcher.wake();
  }

  #build(places: readonly (Rect | undefined)[]): void {
    this.monitors = places.filter((place) => place !== undefined);
    const { width, height } = this.monitors.reduce(enclose);
    this.screen = createImage(width, height);
    for (const [index, panel] of this.#panels.entries()) {
      const [place, { screen }] = [places[index], panel.display];
      panel.shown = place && { screen, place };
      if (place) this.#copy(screen, boundsOf(screen), place);
    }
  }

  #record({ display, shown }: Panel, { move, damage }: Changes): void {
    if (shown?.screen !== display.screen) return;
    const { screen, place } = shown;
    for (const rect of move ? [move, ...damage] : damage) this.#copy(screen, rect, place);
    this.revision++;
    const changes = {
      move: move && { ...move, ...translate(move, place.x, place.y) },
      damage: damage.map((rect) => translate(rect, place.x, place.y)),
    };
    for (const watcher of this.#watchers) watcher.record(changes);
  }

  #copy({ pixels, width: stride }: Image, { x, y, width, height }: Rect, place: Rect): void {
    for (let row = y; row < y + height; row++) {
      const from = row * stride + x;
      this.screen.pixels.set(pixels.subarray(from, from + width), (place.y + row) * this.screen.width + place.x + x);
    }
  }
}
