/** The control socket's commands for the remote display. They need no guest. */
import type { Sharing } from '../machine/settings.js';
import type { ModeHint } from '../vrde/monitors.js';
import type { VrdeStatus } from '../vrde/status.js';
import type { RemoteDisplay } from './remote-display.js';

export interface VrdeChange {
  readonly enabled?: boolean;
  readonly properties?: readonly (readonly [name: string, value: string])[];
}

export interface LinkRequest {
  readonly viewOnly: boolean;
  readonly lifetimeMs: number;
}

export interface DisplayStatus {
  /** The settings in force, which `headbox-headless` can set apart from the stored ones. */
  readonly vrdeSettings: Required<VrdeChange>;
  readonly vrde: VrdeStatus;
}

export interface DisplayCommands {
  hintMode(hint: ModeHint): void;
  changeSharing(change: Partial<Sharing>): Promise<void>;
  disconnectViewer(id: number): void;
  issueLink(request: LinkRequest): string;
  /** Gives the lines that say how to connect now. */
  changeVrde(change: VrdeChange): Promise<string[]>;
}

export function displayCommands(display: RemoteDisplay): DisplayCommands {
  return {
    hintMode: (hint) => display.seat.monitors.hint(hint),
    changeSharing: (change) => display.share(change),
    disconnectViewer: (id) => display.server.disconnect(id),
    issueLink: (request) => display.link(request),
    changeVrde: (change) => display.change(change),
  };
}
