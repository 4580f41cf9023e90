/** The control socket's commands for the remote display. They need no guest. */
import type { FrameCounts } from '../display/frame-counts.js';
import type { Sharing } from '../machine/settings.js';
import type { RecordingStatus } from '../recording/recorder.js';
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
  readonly frames: FrameCounts;
  readonly recording: RecordingStatus;
}

export interface DisplayCommands {
  hintMode(hint: ModeHint): void;
  changeSharing(change: Partial<Sharing>): Promise<void>;
  disconnectViewer(id: number): void;
  issueLink(request: LinkRequest): string;
  /** Starts or stops, and gives the lines that say what is recorded now. */
  record(isOn: boolean): Promise<string[]>;
  awaitRecording(): Promise<void>;
  /** Gives the lines that say how to connect now. */
  changeVrde(change: VrdeChange): Promise<string[]>;
}

export function displayCommands(display: RemoteDisplay): DisplayCommands {
  return {
    hintMode: (hint) => display.seat.monitors.hint(hint),
    changeSharing: (change) => display.share(change),
    disconnectViewer: (id) => display.server.disconnect(id),
    issueLink: (request) => display.link(request),
    record: (isOn) => display.record(isOn),
    awaitRecording: () => display.recorder.ended(),
    changeVrde: (change) => display.change(change),
  };
}
