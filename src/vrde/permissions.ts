import type { Sharing } from '../machine/settings.js';
import { isOn, type VideoChannel, videoChannelOf } from './properties.js';

/** How much of the machine one viewer gets. */
export interface Permissions {
  readonly display: boolean;
  readonly video: VideoChannel;
  /** Keys, the pointer, and whatever else works the guest: resizing, and pasting as keystrokes. */
  readonly input: boolean;
  readonly clipboardToGuest: boolean;
  readonly clipboardFromGuest: boolean;
  readonly playback: boolean;
  readonly microphone: boolean;
  /** It goes with `input`, since a USB device may be a keyboard. */
  readonly usb: boolean;
}

/** One who may only view gets no clipboard either way: it holds what the screen does not show. */
export function permissionsOf(
  properties: ReadonlyMap<string, string>,
  sharing: Sharing,
  viewOnly: boolean,
): Permissions {
  const allows = (feature: string): boolean => !isOn(properties.get(`Client/Disable${feature}`));
  const input = !viewOnly && allows('Input');
  const clipboard = !viewOnly && allows('Clipboard') ? sharing.clipboard : 'disabled';
  return {
    display: allows('Display'),
    video: videoChannelOf(properties),
    input,
    clipboardToGuest: clipboard === 'bidirectional' || clipboard === 'hosttoguest',
    clipboardFromGuest: clipboard === 'bidirectional' || clipboard === 'guesttohost',
    playback: sharing.audioOut && allows('Audio'),
    microphone: !viewOnly && sharing.audioIn && allows('UpstreamAudio'),
    usb: input && allows('USB'),
  };
}
