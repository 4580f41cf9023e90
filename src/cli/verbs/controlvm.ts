import { UsageError } from '../../base/errors.js';
import { askRunner, NoRunner, type VrdeChange } from '../../headless/control.js';
import { explainNoRunner, powerOff } from '../../headless/detached.js';
import { findMachine, type Machine } from '../../machine/registry.js';
import { canonical, checkNoneLeft, required } from '../options.js';
import { print, table } from '../output.js';
import { videoQuality, vrdePorts, vrdeProperty } from '../settings/vrde.js';
import { flag, integer, onOff, parseInteger, path, several, text, type ValueType, Words } from '../values.js';
import { type Verb, VM } from '../verb.js';

interface Action<Value = unknown> {
  readonly type: ValueType<Value>;
  readonly help: string;
  perform(machine: Machine, value: Value): Promise<void>;
}

function action<Value>(type: ValueType<Value>, help: string, perform: Action<Value>['perform']): Action {
  return { type, help, perform };
}

const hexByte: ValueType<number> = {
  syntax: '<hex>',
  read(words) {
    const word = words.next();
    if (/^[\da-f]{2}$/i.test(word)) return Number.parseInt(word, 16);
    throw words.invalid(word, 'two hexadecimal digits');
  },
};

const screenshotFile: ValueType<string> = {
  syntax: '<path> [0]',
  read(words) {
    const file = path.read(words);
    if (!words.isEmpty) parseInteger(words, words.next(), 0, 0); // The screen's number; a machine has one.
    return file;
  },
};

async function changeVrde(machine: Machine, change: VrdeChange): Promise<void> {
  print(...(await askRunner(machine, 'changeVrde', change)));
}

function changeProperty(machine: Machine, assignment: [name: string, value: string]): Promise<void> {
  return changeVrde(machine, { properties: [assignment] });
}

async function listViewers(machine: Machine): Promise<void> {
  const rows = (await askRunner(machine, 'status')).vrde.viewers.map((viewer) => [
    String(viewer.id),
    viewer.extension,
    viewer.address,
    new Date(viewer.startedAt).toISOString().replace(/\.\d+/, ''),
    viewer.viewOnly ? 'view-only' : 'full',
    viewer.client.user ?? '',
  ]);
  print(...table([['ID', 'PROTOCOL', 'ADDRESS', 'SINCE', 'ACCESS', 'USER'], ...rows]));
}

const ACTIONS: Record<string, Action> = {
  pause: action(flag, 'Freezes the guest.', (machine) => askRunner(machine, 'pause')),
  resume: action(flag, 'Lets a paused guest run.', (machine) => askRunner(machine, 'resume')),
  reset: action(flag, 'Presses the reset button.', (machine) => askRunner(machine, 'reset')),
  poweroff: action(flag, 'Pulls the plug, and returns once the machine is free.', powerOff),
  acpipowerbutton: action(flag, 'Asks the guest to shut down.', (machine) => askRunner(machine, 'pressPowerButton')),
  keyboardputscancode: action(several(hexByte), 'Sends set 1 scancodes: `1c 9c` is Enter.', (machine, bytes) =>
    askRunner(machine, 'putScancodes', bytes),
  ),
  keyboardputstring: action(
    several(text('text')),
    'Types text on a US keyboard, with a space between the arguments.',
    (machine, texts) => askRunner(machine, 'putText', texts.join(' ')),
  ),
  screenshotpng: action(screenshotFile, 'Saves the screen.', (machine, file) =>
    askRunner(machine, 'saveScreenshot', file),
  ),
  vrde: action(onOff, 'Turns the remote display on or off. `off` disconnects the viewers.', (machine, enabled) =>
    changeVrde(machine, { enabled }),
  ),
  vrdeport: action(vrdePorts, 'Moves to other ports. Viewers stay connected.', changeProperty),
  vrdevideochannelquality: action(videoQuality, 'Sets the quality of video over RDP, from 10 to 100.', changeProperty),
  vrdeclients: action(flag, 'Lists the viewers.', listViewers),
  vrdedisconnect: action(integer('ID', 1, Number.MAX_SAFE_INTEGER), 'Drops one viewer.', (machine, id) =>
    askRunner(machine, 'disconnectViewer', id),
  ),
  vrdeproperty: action(vrdeProperty, 'Sets a property.', changeProperty),
};

export const verb: Verb = {
  usage: `headbox controlvm ${VM} <action>`,
  description: 'Controls a running machine. A change to the remote display is stored too, once it has worked.',
  rows: Object.entries(ACTIONS).map(([name, { type, help }]) => ({ syntax: `${name} ${type.syntax}`.trim(), help })),

  async run([machineName, actionName, ...rest]) {
    const spelled = required(actionName, "the machine's name and an action");
    const chosen = new Map(Object.entries(ACTIONS)).get(canonical(spelled).replace(/^vrdp/, 'vrde'));
    if (!chosen) throw new UsageError(`Invalid parameter '${spelled}'`);
    const value = chosen.type.read(new Words(rest, spelled));
    checkNoneLeft(rest);
    const machine = findMachine(machineName ?? '');
    try {
      await chosen.perform(machine, value);
    } catch (error) {
      throw error instanceof NoRunner ? explainNoRunner(machine) : error;
    }
  },
};
