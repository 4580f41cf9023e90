import type { Machine } from '../machine/registry.js';
import type { VrdeServer } from '../vrde/server.js';

/** What the page tells of the machine beyond the contract. None of it is a way to the guest. */
export interface Backstage {
  readonly machine: Machine;
  readonly server: Pick<VrdeServer, 'endpoints' | 'standingOf' | 'reconfigured'>;
}
