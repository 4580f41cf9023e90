import type { RunnerStatus } from '../../headless/control.js';
import { recordedScreens, recordingFile } from '../../machine/recording.js';
import type { Machine } from '../../machine/registry.js';
import { type Row, row } from './rows.js';

/** Under the keys of VirtualBox 7, but once: all screens have the same settings. */
export function recordingRows(machine: Machine, status: RunnerStatus | undefined): Row[] {
  const { recording, monitorCount } = machine.settings;
  const { files = [], problem } = status?.recording ?? {};
  const screens = recordedScreens(recording, monitorCount);
  const isActive = 0 < files.length;
  const limit = (key: string, label: string, value: number, unit: string): Row =>
    row(key, label, value, value === 0 ? 'none' : `${value} ${unit}`);
  return [
    row('recording_enabled', 'Recording enabled', recording.enabled, recording.enabled ? 'yes' : 'no'),
    row('recording_started', 'Recording active', isActive, isActive ? 'yes' : 'no'),
    ...(problem === undefined ? [] : [row('recording_error', 'Recording error', problem)]),
    row('recording_screens', 'Recording screens', screens.length, screens.join() || 'none'),
    row('rec_screen_dest_filename', 'Recording file', files[0] ?? recordingFile(machine, screens[0] ?? 0)),
    row('rec_screen_opts', 'Recording options', recording.options),
    row('rec_screen_video_res_xy', 'Recording dimensions', `${recording.width}x${recording.height}`),
    row('rec_screen_video_rate_kbps', 'Recording rate', recording.kbps, `${recording.kbps} kbps`),
    row('rec_screen_video_fps', 'Recording FPS', recording.fps),
    limit('rec_screen_max_time', 'Recording time limit', recording.maxSeconds, 's'),
    limit('rec_screen_max_size', 'Recording size limit', recording.maxMb, 'MB'),
  ];
}
