import { UserError } from '../base/errors.js';
import { enclose, type Rect, sameSize, type Size } from '../codec/image.js';
import { fromCorner, isReasonable, MONITOR_SIDE, sideBySide } from '../display/layout.js';
import type { DisplaySource, Heads } from './source.js';
import { Wall } from './wall.js';

/** One monitor, counted from 0, or all that are in use. */
export type MonitorChoice = number | 'all';

export interface ModeHint extends Size {
  readonly screen: number;
  readonly enabled: boolean;
  readonly place?: { readonly x: number; readonly y: number } | undefined;
}

const FIRST_SIZE = { width: 1024, height: 768 };

/** The guest's monitors: what viewers have asked for, and how those in use lie on one desktop. */
export class Monitors {
  /** None for a monitor that is unplugged. */
  #wanted: (Rect | undefined)[];
  /** The guest's sizes at the last request. One that has changed since is newer than what was asked for. */
  #sizesWhenAsked: readonly (Size | undefined)[] = [];
  readonly #wall: Wall;

  constructor(private readonly heads: Heads) {
    this.#wanted = sideBySide(heads.sizes.map((size) => (heads.sizes[1] && size) ?? FIRST_SIZE));
    this.#wall = new Wall(heads.displays, () => this.#places(heads.displays.map(({ screen }) => screen)));
    heads.resized.listen(() => this.#wall.review());
    // The card starts with only the first plugged in.
    if (1 < this.count) this.#plug(this.#wanted);
  }

  get count(): number {
    return this.heads.displays.length;
  }

  displayOf(choice: MonitorChoice): DisplaySource {
    return this.heads.displays[choice === 'all' && this.count === 1 ? 0 : Number(choice)] ?? this.#wall;
  }

  /** Where a point of a viewer's picture is on the guest's desktop, and how large that is if it spans monitors. */
  locate(choice: MonitorChoice, x: number, y: number): [x: number, y: number, desktop?: Size] | undefined {
    if (this.count === 1) return [x, y];
    const places = this.#places(this.heads.sizes);
    const origin = choice === 'all' ? { x: 0, y: 0 } : places[choice];
    const used = places.filter((place) => place !== undefined);
    return origin && [origin.x + x, origin.y + y, used.length === 1 ? undefined : used.reduce(enclose)];
  }

  /** Asks the guest for a viewer's layout, whose first monitor is its main one. Tells whether that is a fair request. */
  request(choice: MonitorChoice, layout: readonly Rect[]): boolean {
    if (!isReasonable(layout)) return false;
    const whole = layout.reduce(enclose);
    if (choice !== 'all') return this.#plug(this.#with(choice, whole));
    // A window that shows all monitors would otherwise unplug all but one as soon as it is resized.
    const plugged = this.#wanted.filter(Boolean).length;
    const share = { width: Math.floor(whole.width / plugged), height: whole.height };
    const monitors = layout.length === 1 ? sideBySide(Array<Size>(plugged).fill(share)) : layout;
    return this.#plug(this.#wanted.map((_, index) => monitors[index]));
  }

  hint({ screen, enabled, width, height, place }: ModeHint): void {
    if (this.count <= screen) throw new UserError(`The machine has no screen ${screen}; check --monitorcount`);
    if (screen === 0 && !enabled) throw new UserError('The first screen cannot be turned off');
    const now = this.#newestSize(screen);
    const size = { width: width || now.width, height: height || now.height };
    // Screens are placed one by one, so on the way they may overlap. Then they go side by side.
    if (enabled && place && this.#plug(this.#wanted.with(screen, { ...place, ...size }))) return;
    if (this.#plug(this.#with(screen, enabled ? size : undefined))) return;
    const { shortest, longest } = MONITOR_SIDE;
    throw new UserError(`Screens need sides of ${shortest} to ${longest} and may together cover four of 4K`);
  }

  /** All side by side, with one of another size and the others as they are, or are about to be. */
  #with(changed: number, size: Size | undefined): (Rect | undefined)[] {
    return packed(this.#wanted.map((wanted, index) => (index === changed ? size : wanted && this.#newestSize(index))));
  }

  #newestSize(index: number): Size {
    const [now, then] = [this.heads.sizes[index], this.#sizesWhenAsked[index]];
    const hasChanged = now && !(then && sameSize(now, then));
    return (hasChanged ? now : this.#wanted[index]) ?? now ?? FIRST_SIZE;
  }

  #plug(wanted: (Rect | undefined)[]): boolean {
    const plugged = wanted.filter((monitor) => monitor !== undefined);
    if (!isReasonable(plugged)) return false;
    this.#wanted = spread(wanted, fromCorner(plugged));
    this.#sizesWhenAsked = [...this.heads.sizes];
    this.heads.plug(this.#wanted);
    this.#wall.review();
    return true;
  }

  /** The guest does not tell how it has arranged them: as asked if they have the sizes asked for, or else in a row. */
  #places(sizes: readonly (Size | undefined)[]): (Rect | undefined)[] {
    const used = this.#wanted.map((wanted, index) => wanted && this.heads.sizes[index] && sizes[index]);
    const asked = this.#wanted.flatMap((wanted, index) =>
      wanted && used[index] && sameSize(wanted, used[index]) ? wanted : [],
    );
    return asked.length === used.filter(Boolean).length ? spread(used, fromCorner(asked)) : packed(used);
  }
}

/** Puts the rectangles where `pattern` has no gaps. */
function spread(pattern: readonly unknown[], rects: readonly Rect[]): (Rect | undefined)[] {
  let next = 0;
  return pattern.map((item) => (item ? rects[next++] : undefined));
}

function packed(sizes: readonly (Size | undefined)[]): (Rect | undefined)[] {
  return spread(sizes, sideBySide(sizes.filter((size) => size !== undefined)));
}
