import { GUEST_LAYOUTS } from '../../input/keyboards.js';
import { AUDIO_CONTROLLERS, CLIPBOARD_MODES, LIMITS } from '../../machine/settings.js';
import { choice, integer, onOff } from '../values.js';
import { field, setting } from './setting.js';

/** The host's sound systems, as VirtualBox names them. Here sound goes to the viewers, whichever is named. */
const AUDIO_DRIVERS = ['none', 'default', 'null', 'oss', 'alsa', 'pulse', 'coreaudio', 'dsound', 'was'] as const;

export const clipboardMode = choice(CLIPBOARD_MODES);

export const DESKTOP_OPTIONS = {
  monitorcount: field(
    'monitorCount',
    integer('number', 1, LIMITS.monitors),
    'More than one needs a guest with the virtio driver. The `std` card has one, whatever this says.',
  ),
  keyboardlayout: field(
    'keyboardLayout',
    { ...choice(GUEST_LAYOUTS), syntax: '<layout>' },
    `The layout that the guest is set to, for typed text and viewers that send characters: ${GUEST_LAYOUTS.join(', ')}.`,
  ),
  clipboard: setting({
    type: clipboardMode,
    aliases: ['clipboardmode'],
    help: 'Which way the clipboard may go. The host here is the viewer.',
    apply: ({ sharing }, mode) => (sharing.clipboard = mode),
  }),
  audio: setting({
    type: choice(AUDIO_DRIVERS),
    help: 'Anything but `none` gives the guest a sound card, which plays to the viewers.',
    apply: ({ audio }, driver) => (audio.enabled = driver !== 'none'),
  }),
  audioenabled: setting({
    type: onOff,
    help: 'The same, as VirtualBox 7 has it.',
    apply: ({ audio }, on) => (audio.enabled = on),
  }),
  audiodriver: setting({
    type: choice(AUDIO_DRIVERS),
    help: '`none` takes the sound card away. The others change nothing.',
    apply: ({ audio }, driver) => (audio.enabled &&= driver !== 'none'),
  }),
  audiocontroller: setting({
    type: choice(AUDIO_CONTROLLERS),
    help: 'The sound card. `sb16` cannot record.',
    apply: ({ audio }, controller) => (audio.controller = controller),
  }),
  audioout: setting({
    type: onOff,
    help: 'Whether viewers hear the guest.',
    apply: ({ sharing }, on) => (sharing.audioOut = on),
  }),
  audioin: setting({
    type: onOff,
    help: 'Whether the guest hears the microphones that viewers offer.',
    apply: ({ sharing }, on) => (sharing.audioIn = on),
  }),
};
