import type { Rect } from '../../codec/image.js';
import type { Console } from '../../vrde/contract.js';
import type { Link } from '../link.js';
import { openUsbChannels } from '../usb/channel.js';
import { VrdpUsbChannel } from '../vrdpusb/channel.js';
import { ClipboardChannel } from './clipboard.js';
import { DISPLAY_CONTROL_CHANNEL, displayControl } from './display-control.js';
import type { DynamicChannels } from './dynamic.js';
import { Microphone, MICROPHONE_CHANNEL } from './microphone.js';
import { Playback } from './playback.js';
import type { StaticChannels } from './static.js';

/** Opens each channel beside the picture's once there is a use for it. */
export class DesktopChannels {
  #clipboard: ClipboardChannel | undefined;
  #playback: Playback | undefined;
  #vrdpUsb: VrdpUsbChannel | undefined;
  #closeMicrophone: (() => void) | undefined;

  constructor(
    private readonly link: Link,
    private readonly console: Console,
    private readonly statics: StaticChannels,
    private readonly dynamics: DynamicChannels,
    private readonly onLayout: (monitors: Rect[]) => void,
  ) {}

  /** Call it whenever the console has changed, from the first activation on. */
  update(): void {
    const { link, statics, dynamics } = this;
    const { clipboard, sound, usb } = this.console;
    if (!this.#clipboard) dynamics.open(DISPLAY_CONTROL_CHANNEL, displayControl(this.onLayout));
    (this.#clipboard ??= new ClipboardChannel(statics, clipboard)).update();
    if (sound.isPlayable) this.#playback ??= new Playback(link, statics, dynamics);
    if (usb.isAllowed && !this.#vrdpUsb) {
      this.#vrdpUsb = new VrdpUsbChannel(statics, usb);
      openUsbChannels(dynamics, usb, statics.log);
    }
    if (sound.isRecording) {
      this.#closeMicrophone ??= dynamics.open(MICROPHONE_CHANNEL, new Microphone(sound));
    } else {
      this.#closeMicrophone?.();
      this.#closeMicrophone = undefined;
    }
  }

  play(samples: Int16Array): void {
    this.#playback?.play(samples);
  }
}
