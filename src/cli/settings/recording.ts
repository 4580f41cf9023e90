import type { SettingOption } from './setting.js';

export const RECORDING_OPTIONS: Record<string, SettingOption> = {};
