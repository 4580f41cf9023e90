import { UserError } from '../../base/errors.js';
import type { Settings } from '../../machine/settings.js';
import { scanOptions } from '../options.js';
import { DESKTOP_OPTIONS } from './desktop.js';
import { GENERAL_OPTIONS } from './general.js';
import { NETWORK_OPTIONS } from './network.js';
import { RECORDING_OPTIONS } from './recording.js';
import { SERIAL_OPTIONS } from './serial.js';
import { SERVER_OPTIONS } from './server.js';
import type { SettingOption } from './setting.js';
import { USB_OPTIONS } from './usb.js';
import { VRDE_OPTIONS } from './vrde.js';
import { OPTIONS_WITHOUT_TWIN } from './without-twin.js';

export const SETTING_OPTIONS: Record<string, SettingOption> = {
  ...GENERAL_OPTIONS,
  ...DESKTOP_OPTIONS,
  ...NETWORK_OPTIONS,
  ...SERIAL_OPTIONS,
  ...USB_OPTIONS,
  ...VRDE_OPTIONS,
  ...SERVER_OPTIONS,
  ...RECORDING_OPTIONS,
  ...OPTIONS_WITHOUT_TWIN,
};

export interface SettingChanges {
  readonly operands: string[];
  readonly isEmpty: boolean;
  /** One for each option that has no effect here. */
  readonly notes: string[];
  readonly apply: (settings: Settings) => void;
}

/** Reads the whole line before anything is changed. */
export async function parseSettingChanges(line: readonly string[]): Promise<SettingChanges> {
  const { occurrences: read, operands } = scanOptions(line, SETTING_OPTIONS);
  const occurrences = await Promise.all(
    read.map(async (each) => (each.option.prepare ? { ...each, value: await each.option.prepare(each.value) } : each)),
  );
  return {
    operands,
    isEmpty: occurrences.length === 0,
    notes: occurrences.flatMap(({ name, option, value, index }) => {
      const why = option.withoutEffect?.(value);
      return why === undefined ? [] : `--${name}${option.count ? index + 1 : ''} is stored but has no effect: ${why}`;
    }),
    apply(settings) {
      for (const { option, value, index } of occurrences) option.apply(settings, value, index);
      if (settings.memoryMb <= settings.balloonMb)
        throw new UserError('--guestmemoryballoon must be less than --memory');
    },
  };
}
