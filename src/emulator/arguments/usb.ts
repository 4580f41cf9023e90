/** USB controllers, and the input devices on them. */
import { findOsType } from '../../machine/os-types.js';
import type { Settings } from '../../machine/settings.js';
import type { UsbSpeed } from '../../usb/device.js';
import { PCI_SLOTS } from './layout.js';
import { device } from './syntax.js';

/** Enough for every device without a hub, which QEMU would add by itself and which is only full-speed. */
const PORT_COUNT = 12;

export function takesUsbDevices({ usb }: Settings): boolean {
  return usb.ohci || usb.ehci || usb.xhci;
}

export function busFor({ usb }: Settings, speed: UsbSpeed): string {
  if (usb.xhci) return 'xhci.0';
  return usb.ehci && (speed === 'high' || speed === 'super') ? 'ehci.0' : 'ohci.0';
}

/** The PS/2 keyboard and mouse are always there. A USB one takes over once the guest starts to use it. */
export function usbArguments({ mouse, keyboard, osType, usb }: Settings): string[] {
  const inputs = [
    ...(mouse === 'ps2' ? [] : [mouse === 'usb' ? 'usb-mouse' : 'usb-tablet']),
    ...(keyboard === 'ps2' ? [] : ['usb-kbd']),
  ];
  const inputsOn = inputs.length === 0 ? undefined : (findOsType(osType)?.knowsXhci ?? true) ? 'xhci' : 'ohci';
  // EHCI leaves slower devices to OHCI.
  const [xhci, ohci] = [usb.xhci, usb.ohci || usb.ehci];
  const ports = (isWanted: boolean): number | undefined => (isWanted ? PORT_COUNT : undefined);
  return [
    ...(xhci || inputsOn === 'xhci'
      ? device('qemu-xhci', { id: 'xhci', addr: PCI_SLOTS.xhci, p2: ports(xhci), p3: ports(xhci) })
      : []),
    ...(ohci || inputsOn === 'ohci'
      ? device('pci-ohci', { id: 'ohci', addr: PCI_SLOTS.ohci, 'num-ports': ports(ohci) })
      : []),
    ...(usb.ehci ? device('usb-ehci', { id: 'ehci', addr: PCI_SLOTS.ehci }) : []),
    ...inputs.flatMap((driver) => device(driver, { bus: `${inputsOn ?? ''}.0` })),
  ];
}
