import * as v from 'valibot';

export const recordingSchema = v.strictObject({ enabled: v.boolean() });

export type RecordingSettings = v.InferOutput<typeof recordingSchema>;

export function defaultRecording(): RecordingSettings {
  return { enabled: false };
}
