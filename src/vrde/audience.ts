import type { Farewell } from './contract.js';
import type { ViewerStatus, VrdeStatus } from './status.js';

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

  /** Gives the viewer's number. */
  join(member: Member): number {
    this.#members.add(member);
    return ++this.#soFar;
  }

  leave(member: Member): void {
    if (!this.#members.delete(member)) return;
    this.#last = { ...member.status(), endedAt: Date.now() };
    this.#departed.bytesSent += this.#last.bytesSent;
    this.#departed.bytesReceived += this.#last.bytesReceived;
  }

  status(): Omit<VrdeStatus, 'endpoints'> {
    const viewers = [...this.#members].map((member) => member.status());
    const total = { ...this.#departed };
    for (const { bytesSent, bytesReceived } of viewers) {
      total.bytesSent += bytesSent;
      total.bytesReceived += bytesReceived;
    }
    return { viewers, lastViewer: this.#last, viewersSoFar: this.#soFar, total };
  }
}
