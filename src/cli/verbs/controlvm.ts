import { UsageError } from '../../base/errors.js';
import { askRunner, NoRunner, type VrdeChange } from '../../headless/control.js';
import { explainNoRunner, powerOff } from '../../headless/detached.js';
import { MONITOR_SIDE } from '../../display/layout.js';
import { LIMITS } from '../../machine/settings.js';
import { findMachine, type Machine } from '../../machine/registry.js';
import type { ModeHint } from '../../vrde/monitors.js';
import { canonical, checkNoneLeft, required } from '../options.js';
import { print, table } from '../output.js';
import { clipboardMode } from '../settings/desktop.js';
import { videoQuality, vrdePorts, vrdeProperty } from '../settings/vrde.js';
import { choice, flag, integer, onOff, parseInteger, path, several, text, type ValueType, Words } from '../values.js';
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

const screenNumber = integer('screen', 0, LIMITS.monitors - 1);

const screenshot: ValueType<[path: string, screen: number]> = {
  syntax: '<path> [<screen>]',
  read: (words) => [path.read(words), words.isEmpty ? 0 : screenNumber.read(words)],
};

const modeHint: ValueType<ModeHint> = {
  syntax: '<width> <height> <bpp> [<screen> [yes|no [<x> <y>]]]',
  read(words) {
    const number = (min: number, max: number): number => parseInteger(words, words.next(), min, max);
    const [width, height] = [number(0, MONITOR_SIDE.longest), number(0, MONITOR_SIDE.longest)];
    number(0, 32); // The guest chooses its depth.
    const screen = words.isEmpty ? 0 : screenNumber.read(words);
    const enabled = words.isEmpty || onOff.read(words);
    const place = words.isEmpty
      ? undefined
      : { x: number(0, MONITOR_SIDE.longest), y: number(0, MONITOR_SIDE.longest) };
    return { screen, enabled, width, height, place };
  },
};

const USB_DEVICE = text('uuid|address');

const usbAttachment: ValueType<[name: string, captureFile: string | null]> = {
  syntax: `${USB_DEVICE.syntax} [--capturefile <path>]`,
  read(words) {
    const name = words.next();
    if (words.isEmpty) return [name, null];
    choice(['--capturefile']).read(words);
    return [name, path.read(words)];
  },
};

/** VirtualBox 7 puts the word `mode` first. */
const liveClipboardMode: typeof clipboardMode = {
  syntax: `[mode] ${clipboardMode.syntax}`,
  read(words) {
    const word = words.next();
    return clipboardMode.read(word === 'mode' ? words : new Words([word], words.owner));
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
    "Types text in the machine's `--keyboardlayout`, with a space between the arguments.",
    (machine, texts) => askRunner(machine, 'putText', texts.join(' ')),
  ),
  screenshotpng: action(screenshot, 'Saves a screen. They count from 0.', (machine, [file, screen]) =>
    askRunner(machine, 'saveScreenshot', file, screen),
  ),
  setvideomodehint: action(
    modeHint,
    'Asks the guest for a size, where 0 keeps a side; or turns a screen off.',
    (machine, hint) => askRunner(machine, 'hintMode', hint),
  ),
  clipboard: action(liveClipboardMode, 'Sets which way the clipboard may go.', (machine, clipboard) =>
    askRunner(machine, 'changeSharing', { clipboard }),
  ),
  audioout: action(onOff, 'Sets whether viewers hear the guest.', (machine, audioOut) =>
    askRunner(machine, 'changeSharing', { audioOut }),
  ),
  audioin: action(onOff, "Sets whether the guest hears viewers' microphones.", (machine, audioIn) =>
    askRunner(machine, 'changeSharing', { audioIn }),
  ),
  usbattach: action(
    usbAttachment,
    'Gives the guest a device from `list usbhost`, whatever the filters say.',
    (machine, attachment) => askRunner(machine, 'attachUsb', ...attachment),
  ),
  usbdetach: action(USB_DEVICE, 'Takes a USB device from the guest.', (machine, name) =>
    askRunner(machine, 'detachUsb', name),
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
  description:
    'Controls a running machine. A change to the remote display, clipboard or sound is stored too, once it has worked.',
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
