/** What the control socket's commands do to a running machine. */
import { UserError } from '../base/errors.js';
import type { Guest } from '../emulator/guest.js';
import type { UsbHub } from '../vrde/usb-hub.js';
import type { Commands } from './control.js';
import { displayCommands } from './display-commands.js';
import { liveChanges } from './live-changes.js';
import type { RemoteDisplay } from './remote-display.js';
import type { Tenancy } from './tenancy.js';

/** These are the runner's own. */
type Lifecycle = 'status' | 'powerOff' | 'saveState' | 'teleport';

/** @param tenancy throws while there is no guest */
export function guestCommands(tenancy: () => Tenancy, display: RemoteDisplay): Omit<Commands, Lifecycle> {
  const idleGuest = (): Guest => {
    tenancy().checkIsIdle();
    return tenancy().guest;
  };
  const whenRunning = async (action: (guest: Guest) => Promise<void>): Promise<void> => {
    if (idleGuest().isPaused) throw new UserError('The machine is paused; resume it first');
    await action(idleGuest());
  };
  const usb = (): UsbHub => {
    const hub = tenancy().usb;
    if (!hub) throw new UserError('The machine has no USB controller; stop it, and set --usbxhci on');
    tenancy().checkIsIdle();
    return hub;
  };
  return {
    ...displayCommands(display),
    ...liveChanges(tenancy),
    pause: async () => {
      if (idleGuest().isPaused) throw new UserError('Already paused');
      await idleGuest().pause();
    },
    resume: () => tenancy().resume(),
    reset: () => whenRunning((guest) => guest.reset()),
    cancelTeleport: () => tenancy().cancelTeleport(),
    pressPowerButton: () => whenRunning((guest) => guest.pressPowerButton()),
    putScancodes: (bytes) => whenRunning(() => display.seat.typist.putScancodes(bytes)),
    putText: (text) => whenRunning(() => display.seat.typist.putText(text)),
    saveScreenshot: (path, screen = 0) => tenancy().guest.saveScreenshot(path, screen),
    attachUsb: (name, captureFile) => usb().attach(name, captureFile ?? undefined),
    detachUsb: (name) => usb().detach(name),
    reviewUsb: () => tenancy().usb?.review(),
  };
}
