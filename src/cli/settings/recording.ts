import { resolve } from 'node:path';
import { parseRecordingOptions, RECORDING_LIMITS, type RecordingSettings } from '../../machine/recording.js';
import { LIMITS } from '../../machine/settings.js';
import { converted, integer, onOff, parseInteger, text, type ValueType } from '../values.js';
import { setting, type SettingOption } from './setting.js';

type Change = Partial<RecordingSettings>;

const screens: ValueType<RecordingSettings['screens']> = {
  syntax: 'all|none|<screen>,...',
  read(words) {
    const word = words.next().toLowerCase();
    if (word === 'all') return word;
    return word === 'none' ? [] : word.split(',').map((item) => parseInteger(words, item, 0, LIMITS.monitors - 1));
  },
};

/** VirtualBox takes it as one word in some places, and as two in others. */
const resolution: ValueType<Change> = {
  syntax: '<width>x<height>',
  read(words) {
    const [width = '', height = words.next()] = words.next().split(/x(.*)/is);
    const side = (word: string): number => parseInteger(words, word, ...RECORDING_LIMITS.side);
    return { width: side(width), height: side(height) };
  },
};

const options = converted(text('key=value,...'), (word) => {
  parseRecordingOptions(word);
  return word;
});

function part<Key extends keyof RecordingSettings>(
  key: Key,
  type: ValueType<RecordingSettings[Key]>,
): ValueType<Change> {
  return converted(type, (value) => ({ [key]: value }));
}

function withoutEffect(change: Change): string | undefined {
  const { unknown } = parseRecordingOptions(change.options ?? '');
  return unknown.length === 0 ? undefined : `there is no recording option ${unknown.join(' or ')}`;
}

function option(type: ValueType<Change>, help: string, ...aliases: string[]): SettingOption {
  return setting({
    type,
    help,
    aliases,
    withoutEffect,
    apply: ({ recording }, change) => Object.assign(recording, change),
  });
}

/** What can be set while the machine runs, too. */
export const RECORDING_DETAILS = {
  'recording-screens': option(
    part('screens', screens),
    'The screens to record, counted from 0; all by default. Each gets a file.',
    ...['videocapscreens', 'vcpscreens'],
  ),
  'recording-file': option(
    part(
      'file',
      converted(text('path'), (word) => (['', 'default'].includes(word) ? undefined : resolve(word))),
    ),
    "The WebM file; by default `<name>-screen0.webm` in the machine's folder. If it exists, the time is added to the name.",
    ...['videocapfile', 'vcpfile'],
  ),
  'recording-video-res': option(
    resolution,
    "The video's size; 1024x768 by default. A larger screen is scaled down, and a smaller one centred.",
    ...['recording-video-resolution', 'videocapres'],
  ),
  'recording-video-rate': option(
    part('kbps', integer('kbit/s', ...RECORDING_LIMITS.kbps)),
    "The video's bit rate; 512 by default.",
    ...['videocaprate', 'vcprate'],
  ),
  'recording-video-fps': option(
    part('fps', integer('fps', ...RECORDING_LIMITS.fps)),
    'The most frames in a second; 25 by default.',
    ...['videocapfps', 'vcpfps'],
  ),
  'recording-max-time': option(
    part('maxSeconds', integer('seconds', ...RECORDING_LIMITS.amount)),
    'Ends a recording after this time. 0, the default, is no limit.',
    ...['videocapmaxtime', 'vcpmaxtime'],
  ),
  'recording-max-size': option(
    part('maxMb', integer('MB', ...RECORDING_LIMITS.amount)),
    'Ends a recording at this size. 0, the default, is no limit.',
    ...['videocapmaxsize', 'vcpmaxsize'],
  ),
  'recording-opts': option(
    part('options', options),
    '`vc_enabled` and `ac_enabled` (`true|false`) for picture and sound, `vc_quality` (`realtime|good|best`) and ' +
      '`ac_profile` (`low|med|high`).',
    ...['recording-options', 'videocapopts', 'vcpoptions'],
  ),
};

export const RECORDING_OPTIONS: Record<string, SettingOption> = {
  recording: option(
    part('enabled', onOff),
    'Records the machine from each start, through ffmpeg. The options of 5.x, `--videocap*`, are taken too.',
    ...['videocap', 'vcpenabled'],
  ),
  ...RECORDING_DETAILS,
  vcpwidth: option(part('width', integer('pixels', ...RECORDING_LIMITS.side)), "The video's width alone."),
  vcpheight: option(part('height', integer('pixels', ...RECORDING_LIMITS.side)), "The video's height alone."),
};
