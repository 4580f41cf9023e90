import { onOff } from '../values.js';
import { setting, type SettingOption } from './setting.js';

function controller(name: 'ohci' | 'ehci' | 'xhci', help: string, ...aliases: string[]): SettingOption {
  return setting({ type: onOff, help, aliases, apply: ({ usb }, on) => (usb[name] = on) });
}

export const USB_OPTIONS = {
  usbohci: controller('ohci', 'A USB 1.1 controller. With none of the three, the guest gets no USB devices.', 'usb'),
  usbehci: controller('ehci', 'A USB 2.0 controller, with one of 1.1 for slower devices.'),
  usbxhci: controller('xhci', 'A USB 3 controller, which then takes every device.'),
};
