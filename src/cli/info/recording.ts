import type { RunnerStatus } from '../../headless/control.js';
import type { Machine } from '../../machine/registry.js';
import { type Row, row } from './rows.js';

export function recordingRows({ settings }: Machine, status: RunnerStatus | undefined): Row[] {
  return [row('recording_enabled', 'Recording enabled', status !== undefined && settings.recording.enabled)];
}
