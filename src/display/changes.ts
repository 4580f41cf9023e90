import { areaOf, boundsOf, contains, intersect, type Rect, type Size, subtract, translate } from '../codec/image.js';
import { joinTightly, Region } from './region.js';

/** The rectangle's pixels are those that were `dx` further left and `dy` further up. The two places may overlap. */
export interface Move extends Rect {
  readonly dx: number;
  readonly dy: number;
}

/** What brings an older picture up to date: first the move, then fresh pixels for the damage. */
export interface Changes {
  readonly move?: Move | undefined;
  readonly damage: readonly Rect[];
}

export function sourceOf(move: Move): Rect {
  return translate(move, -move.dx, -move.dy);
}

/** The changes that somebody has yet to see. However many are added, it holds one move and one region. */
export class Backlog {
  readonly damage: Region;
  move: Move | undefined;

  /** It starts with everything damaged. */
  constructor(readonly size: Size) {
    this.damage = new Region(size, [boundsOf(size)]);
  }

  add({ move, damage }: Changes): void {
    if (move) this.#addMove(move);
    for (const rect of damage) this.damage.add(rect);
  }

  /** For a viewer that cannot copy. */
  dissolveMove(): void {
    if (this.move) this.damage.add(this.move);
    this.move = undefined;
  }

  take(): Changes {
    const { move } = this;
    this.move = undefined;
    return { move, damage: joinTightly(this.damage.take()) };
  }

  #addMove(next: Move): void {
    const { dx, dy } = next;
    if (![next, sourceOf(next)].every((rect) => contains(boundsOf(this.size), rect))) return this.damage.add(next);

    // What moves twice, as in scrolling and dragging, can go the whole way in one.
    const earlier = this.move;
    const twice = earlier && intersect(translate(earlier, dx, dy), next);
    if (!twice || 2 * areaOf(twice) < areaOf(next)) {
      this.dissolveMove();
      this.#carryDamage(next);
      this.move = next;
      return;
    }
    this.#carryDamage(next);
    for (const rect of [...subtract(earlier, next), ...subtract(next, twice)]) this.damage.add(rect);
    const isBack = earlier.dx + dx === 0 && earlier.dy + dy === 0;
    this.move = isBack ? undefined : { ...twice, dx: earlier.dx + dx, dy: earlier.dy + dy };
  }

  #carryDamage(move: Move): void {
    const carried = this.damage.within(sourceOf(move));
    this.damage.remove(move);
    for (const rect of carried) this.damage.add(translate(rect, move.dx, move.dy));
  }
}
