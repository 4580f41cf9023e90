import { originOf } from '../auth/throttle.js';

export interface Waiting {
  readonly address: string;
  /** Closes the connection at once. */
  evict(): void;
}

/**
 * Connections that have not logged in. When there are too many, an old one goes and the newcomer stays: refusing
 * newcomers would let idle connections lock everyone out.
 */
export class Lobby {
  /** Oldest first. */
  readonly #byOrigin = new Map<string, Set<Waiting>>();
  #size = 0;

  constructor(private readonly limits: { readonly total: number; readonly perOrigin: number }) {}

  enter(newcomer: Waiting): void {
    const origin = originOf(newcomer.address);
    const neighbours = (this.#byOrigin.get(origin) ?? new Set()).add(newcomer);
    this.#byOrigin.set(origin, neighbours);
    this.#size++;
    if (this.limits.perOrigin < neighbours.size) {
      this.#evictOldest(neighbours);
    } else if (this.limits.total < this.#size) {
      this.#evictOldest([...this.#byOrigin.values()].reduce((most, group) => (most.size < group.size ? group : most)));
    }
  }

  leave(waiting: Waiting): void {
    const origin = originOf(waiting.address);
    const neighbours = this.#byOrigin.get(origin);
    if (neighbours?.delete(waiting)) this.#size--;
    if (neighbours?.size === 0) this.#byOrigin.delete(origin);
  }

  #evictOldest([oldest]: Set<Waiting>): void {
    if (!oldest) return;
    this.leave(oldest);
    oldest.evict();
  }
}
