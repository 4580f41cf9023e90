import type { Settings } from '../../machine/settings.js';
import type { Option } from '../options.js';
import type { ValueType } from '../values.js';

/** One option of `modifyvm`. Its table drives parsing, validation, help and the command reference alike. */
export interface SettingOption<Value = unknown> extends Option<Value> {
  apply(settings: Settings, value: Value, index: number): void;
  /** For an option that is not honoured at all. `help` then says why. */
  readonly fate?: 'noted' | 'refused';
  /** For a value that takes time to get: turns what `type` has read into what `apply` takes. */
  prepare?(read: unknown): Promise<Value>;
  /** For a value that is stored and shown but changes nothing here: why not. */
  withoutEffect?(value: Value): string | undefined;
}

export function setting<Value>(option: SettingOption<Value>): SettingOption {
  return option;
}

export function slowSetting<Read, Value>(
  type: ValueType<Read>,
  prepare: (read: Read) => Promise<Value>,
  option: Omit<SettingOption<Value>, 'type' | 'prepare'>,
): SettingOption {
  return { ...option, type, prepare };
}

/** An option that just sets one field. */
export function field<Key extends keyof Settings>(
  key: Key,
  type: ValueType<Settings[Key]>,
  help: string,
): SettingOption<Settings[Key]> {
  return { type, help, apply: (settings, value) => (settings[key] = value) };
}

/** The item that a numbered option names. The option's `count` is the list's length. */
export function nth<Item>(items: readonly Item[], index: number): Item {
  const item = items[index];
  if (item === undefined) throw new RangeError(`there is no item ${index}`);
  return item;
}
