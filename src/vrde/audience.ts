import type { VrdeSettings } from '../machine/settings.js';
import type { Farewell } from './contract.js';
import type { AudienceStatus, ViewerStatus } from './status.js';

export interface Member {
  status(): ViewerStatus;
  end(farewell: Farewell): void;
}

/** The admitted viewers of all extensions together, and the counters of those who have gone. */
export class Audience {
  readonly #members = new Set<Member>();
  #soFar = 0;
  #departed = { bytesSent: 0, bytesReceived: 0 };
  #last: ViewerStatus | undefined;

  /** Tells whether there was room, which is made by displacing others if the settings say so. */
  join(
    member: Member,
    { multiConnection, reuseConnection }: Pick<VrdeSettings, 'multiConnection' | 'reuseConnection'>,
  ): boolean {
    if (!multiConnection) {
      if (0 < this.#members.size && !reuseConnection) return false;
      for (const other of this.#members) other.end({ reason: 'displaced', message: 'another viewer took over' });
    }
    this.#members.add(member);
    this.#soFar++;
    return true;
  }

  leave(member: Member): void {
    if (!this.#members.delete(member)) return;
    this.#last = { ...member.status(), endedAt: Date.now() };
    this.#departed.bytesSent += this.#last.bytesSent;
    this.#departed.bytesReceived += this.#last.bytesReceived;
  }

  find(id: number): Member | undefined {
    return [...this.#members].find((member) => member.status().id === id);
  }

  status(): AudienceStatus {
    const viewers = [...this.#members].map((member) => member.status());
    const total = { ...this.#departed };
    for (const { bytesSent, bytesReceived } of viewers) {
      total.bytesSent += bytesSent;
      total.bytesReceived += bytesReceived;
    }
    return { viewers, lastViewer: this.#last, viewersSoFar: this.#soFar, total };
  }
}
