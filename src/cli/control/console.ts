import { UserError } from '../../base/errors.js';
import { readTextIfPresent } from '../../base/files.js';
import { MONITOR_SIDE } from '../../display/layout.js';
import { askRunner } from '../../headless/control.js';
import { LIMITS } from '../../machine/settings.js';
import type { ModeHint } from '../../vrde/monitors.js';
import { clipboardMode } from '../settings/desktop.js';
import { choice, integer, onOff, parseInteger, path, several, text, type ValueType, Words } from '../values.js';
import { action } from './action.js';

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

export const CONSOLE_ACTIONS = {
  keyboardputscancode: action(several(hexByte), 'Sends set 1 scancodes: `1c 9c` is Enter.', (machine, bytes) =>
    askRunner(machine, 'putScancodes', bytes),
  ),
  keyboardputstring: action(
    several(text('text')),
    "Types text in the machine's `--keyboardlayout`, with a space between the arguments.",
    (machine, texts) => askRunner(machine, 'putText', texts.join(' ')),
  ),
  keyboardputfile: action(path, 'Types a text file in the same way.', (machine, file) => {
    const content = readTextIfPresent(file);
    if (content === undefined) throw new UserError(`'${file}' does not exist`);
    return askRunner(machine, 'putText', content);
  }),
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
};
