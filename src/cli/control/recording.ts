import { UserError } from '../../base/errors.js';
import { askRunner } from '../../headless/control.js';
import { updateMachine } from '../../machine/lifecycle.js';
import type { Machine } from '../../machine/registry.js';
import { checkNoneLeft, parseOptions } from '../options.js';
import { note, print } from '../output.js';
import { RECORDING_DETAILS } from '../settings/recording.js';
import { flag, onOff, type ValueType, Words } from '../values.js';
import { type Action, action } from './action.js';

type Detail = keyof typeof RECORDING_DETAILS;
type Deed = (machine: Machine) => Promise<void>;

/** What follows `recording` in 6.x and 7.x, and `videocap` in 5.x. */
const SPELLINGS: [current: string, old: string, Detail][] = [
  ['screens', 'screens', 'recording-screens'],
  ['filename', 'file', 'recording-file'],
  ['videores', 'res', 'recording-video-res'],
  ['videorate', 'rate', 'recording-video-rate'],
  ['videofps', 'fps', 'recording-video-fps'],
  ['maxtime', 'maxtime', 'recording-max-time'],
  ['maxfilesize', 'maxsize', 'recording-max-size'],
  ['opts', 'opts', 'recording-opts'],
];

async function setDetail(machine: Machine, detail: Detail, value: unknown): Promise<void> {
  if (0 < (await askRunner(machine, 'status')).recording.files.length) {
    throw new UserError("That cannot change during a recording; first run 'controlvm recording stop'");
  }
  const option = RECORDING_DETAILS[detail];
  await updateMachine(machine.settings.uuid, (settings) => option.apply(settings, value, 0));
  const why = option.withoutEffect?.(value);
  if (why !== undefined) note(why);
}

async function record(machine: Machine, isOn: boolean): Promise<void> {
  print(...(await askRunner(machine, 'record', isOn)));
}

function readStart(words: Words): Deed {
  const { options, operands } = parseOptions(words.rest(), { wait: { type: flag, help: '' } });
  checkNoneLeft(operands);
  return async (machine) => {
    await record(machine, true);
    if (options.wait) await askRunner(machine, 'awaitRecording');
  };
}

function readSwitch(word: string, words: Words): Deed {
  let enabled: boolean;
  try {
    enabled = onOff.read(new Words([word], words.owner));
  } catch {
    throw words.invalid(word, ['on', 'off', 'start', 'stop', 'attach', ...SPELLINGS.map(([name]) => name)].join('|'));
  }
  return async (machine) => {
    await record(machine, enabled);
    await updateMachine(machine.settings.uuid, ({ recording }) => (recording.enabled = enabled));
  };
}

const deed: ValueType<Deed> = {
  syntax: 'on|off|start [--wait]|stop|attach|<setting> <value>',
  read(words) {
    const word = words.next().replace(/^videoresolution$/, 'videores');
    if (word === 'start') return readStart(words);
    if (word === 'stop') return (machine) => record(machine, false);
    if (word === 'attach') return (machine) => askRunner(machine, 'awaitRecording');
    const detail = SPELLINGS.find(([name]) => name === word)?.[2];
    if (!detail) return readSwitch(word, words);
    const value = RECORDING_DETAILS[detail].type.read(words);
    return (machine) => setDetail(machine, detail, value);
  },
};

export const RECORDING_ACTIONS: Record<string, Action> = {
  recording: action(
    deed,
    '`on` and `off` start and stop a recording and are stored; `start` and `stop` are not. `attach` and `--wait` wait ' +
      `for its end. Between recordings, these can be set as in \`modifyvm\`: ${SPELLINGS.map(([name]) => `\`${name}\``).join(', ')}.`,
    (machine, perform) => perform(machine),
  ),
  videocap: action(deed, 'The old name of `recording`.', (machine, perform) => perform(machine)),
  ...Object.fromEntries(
    SPELLINGS.map(([name, old, detail]) => [
      `videocap${old}`,
      action(RECORDING_DETAILS[detail].type, `The old way to say \`recording ${name}\`.`, (machine, value) =>
        setDetail(machine, detail, value),
      ),
    ]),
  ),
};
