import { join, parse } from 'node:path';
import * as v from 'valibot';
import { UsageError } from '../base/errors.js';
import { integer } from './documents.js';

export const RECORDING_LIMITS = {
  side: [16, 8192],
  kbps: [16, 1_000_000],
  fps: [1, 60],
  /** Of seconds or megabytes. */
  amount: [0, 2 ** 31 - 1],
} as const;

export const recordingSchema = v.strictObject({
  enabled: v.boolean(),
  screens: v.union([v.literal('all'), v.array(integer(0, Number.MAX_SAFE_INTEGER))]),
  /** Without one, it is named after the machine and lies in its folder. */
  file: v.optional(v.string()),
  width: integer(...RECORDING_LIMITS.side),
  height: integer(...RECORDING_LIMITS.side),
  kbps: integer(...RECORDING_LIMITS.kbps),
  fps: integer(...RECORDING_LIMITS.fps),
  /** Zero is no limit. */
  maxSeconds: integer(...RECORDING_LIMITS.amount),
  maxMb: integer(...RECORDING_LIMITS.amount),
  options: v.string(),
});

export type RecordingSettings = v.InferOutput<typeof recordingSchema>;

/** VirtualBox's. */
export function defaultRecording(): RecordingSettings {
  const picture = { width: 1024, height: 768, kbps: 512, fps: 25 };
  return { enabled: false, screens: 'all', ...picture, maxSeconds: 0, maxMb: 0, options: '' };
}

const switched = v.optional(
  v.pipe(
    v.picklist(['true', 'false']),
    v.transform((word) => word === 'true'),
  ),
  'true',
);

const optionsSchema = v.object({
  vc_enabled: switched,
  vc_quality: v.optional(v.picklist(['realtime', 'good', 'best']), 'realtime'),
  ac_enabled: switched,
  ac_profile: v.optional(v.picklist(['low', 'med', 'high']), 'med'),
});

export type RecordingOptions = v.InferOutput<typeof optionsSchema>;

/** Reads `key=value,...`. As in VirtualBox, an unknown key is no error. */
export function parseRecordingOptions(text: string): { options: RecordingOptions; unknown: string[] } {
  const items = text.toLowerCase().split(',').filter(Boolean);
  const given = Object.fromEntries(items.map((item) => [item.replace(/=.*/s, ''), item.slice(item.indexOf('=') + 1)]));
  const result = v.safeParse(optionsSchema, given);
  if (!result.success) {
    const [issue] = result.issues;
    throw new UsageError(`Invalid recording option ${v.getDotPath(issue) ?? ''}: expected ${issue.expected}`);
  }
  return { options: result.output, unknown: Object.keys(given).filter((key) => !Object.hasOwn(result.output, key)) };
}

export function recordedScreens({ screens }: RecordingSettings, monitorCount: number): number[] {
  return [...Array(monitorCount).keys()].filter((screen) => screens === 'all' || screens.includes(screen));
}

/** Puts something before a file's extension. */
export function withSuffix(path: string, suffix: string): string {
  const { dir, name, ext } = parse(path);
  return join(dir, `${name}-${suffix}${ext}`);
}

interface Owner {
  readonly settings: { readonly name: string; readonly monitorCount: number; readonly recording: RecordingSettings };
  readonly paths: { readonly folder: string };
}

/** A file that was named keeps its name, unless there is one for each of several screens. */
export function recordingFile({ settings: { name, monitorCount, recording }, paths }: Owner, screen: number): string {
  if (recording.file !== undefined && recordedScreens(recording, monitorCount).length <= 1) return recording.file;
  return withSuffix(recording.file ?? join(paths.folder, `${name.replaceAll('/', '_')}.webm`), `screen${screen}`);
}
