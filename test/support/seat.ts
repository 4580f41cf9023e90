import { Signal } from '../../src/base/signal.ts';
import type { ClipboardOffer } from '../../src/clipboard/offer.ts';
import { loadLayout } from '../../src/emulator/keymaps.ts';
import { locksFromBits } from '../../src/input/devices.ts';
import { guestKeyboard } from '../../src/input/keyboards.ts';
import { SharedInput } from '../../src/input/shared-input.ts';
import { Typist } from '../../src/input/typist.ts';
import { Monitors } from '../../src/vrde/monitors.ts';
import { permissionsOf } from '../../src/vrde/permissions.ts';
import type { DisplaySource } from '../../src/vrde/source.ts';
import { Changes } from './changes.ts';

export const textOffer = (text: string): ClipboardOffer => ({
  formats: ['text'],
  fetch: async () => Buffer.from(text),
});

export function allowing(clipboard = 'bidirectional', viewOnly = false, properties: Record<string, string> = {}) {
  return permissionsOf(new Map(Object.entries(properties)), { clipboard, audioIn: true, audioOut: true }, viewOnly);
}

/** A guest that only records. */
export async function recordingSeat(display: DisplaySource, layoutName = 'en-us') {
  const changes = new Changes();
  /** A scancode for a press, and its negative for the release. */
  const keys: number[] = [];
  const plugged: unknown[] = [];
  const recorded: Int16Array[] = [];
  const key = (scancode: number, down: boolean) => changes.notify(keys.push(down ? scancode : -scancode));
  const input = new SharedInput({ locks: locksFromBits(0), key, movePointer() {}, button() {}, wheel() {} });
  const layout = await loadLayout(guestKeyboard(layoutName, false));
  const heads = {
    displays: [display],
    sizes: [display.screen],
    resized: new Signal(),
    plug: (monitors) => plugged.push(monitors),
  };
  const clipboard = {
    offer: undefined as ClipboardOffer | undefined,
    given: undefined as ClipboardOffer | undefined,
    changed: new Signal(),
    put: (offer: ClipboardOffer) => (clipboard.given = offer),
    revoke: () => (clipboard.given = undefined),
  };
  const sound = {
    played: new Signal<Int16Array>(),
    isRecording: false,
    recordingChanged: new Signal(),
    record: (_, samples) => recorded.push(samples),
  };
  return {
    monitors: new Monitors(heads),
    input,
    layout,
    typist: new Typist(input, layout),
    clipboard,
    sound,
    changes,
    keys,
    plugged,
    recorded,
  };
}
