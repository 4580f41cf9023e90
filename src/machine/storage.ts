/** The rules for storage controllers and what is attached to them. */
import { UserError } from '../base/errors.js';
import { type Attachment, type Controller, LIMITS, type Medium, type Settings } from './settings.js';

interface BusTraits {
  readonly chipsets: readonly [Controller['chipset'], ...Controller['chipset'][]];
  readonly minPorts: number;
  readonly maxPorts: number;
  readonly devicesPerPort: number;
  readonly drives: readonly Attachment['type'][];
}

const DISKS_AND_DISCS = ['hdd', 'dvddrive'] as const;

export const BUS_TRAITS: Record<Controller['bus'], BusTraits> = {
  ide: { chipsets: ['PIIX4', 'PIIX3', 'ICH6'], minPorts: 2, maxPorts: 2, devicesPerPort: 2, drives: DISKS_AND_DISCS },
  sata: { chipsets: ['IntelAhci'], minPorts: 1, maxPorts: 30, devicesPerPort: 1, drives: DISKS_AND_DISCS },
  scsi: { chipsets: ['LsiLogic', 'BusLogic'], minPorts: 1, maxPorts: 16, devicesPerPort: 1, drives: DISKS_AND_DISCS },
  sas: { chipsets: ['LsiLogicSas'], minPorts: 1, maxPorts: 8, devicesPerPort: 1, drives: DISKS_AND_DISCS },
  pcie: { chipsets: ['NVMe'], minPorts: 1, maxPorts: 255, devicesPerPort: 1, drives: ['hdd'] },
  virtio: {
    chipsets: ['VirtioSCSI'],
    minPorts: 1,
    maxPorts: LIMITS.storagePorts,
    devicesPerPort: 1,
    drives: DISKS_AND_DISCS,
  },
  usb: { chipsets: ['USB'], minPorts: 1, maxPorts: 8, devicesPerPort: 1, drives: DISKS_AND_DISCS },
  floppy: { chipsets: ['I82078'], minPorts: 1, maxPorts: 1, devicesPerPort: 2, drives: ['fdd'] },
};

export type Slot = Pick<Attachment, 'port' | 'device'>;

export interface Drive {
  readonly controller: Controller;
  readonly attachment: Attachment;
  /** The same on any machine with this hardware, whatever its controllers are named. */
  readonly id: string;
  /** For people. */
  readonly place: string;
}

export function drivesOf({ controllers }: Pick<Settings, 'controllers'>): Drive[] {
  return controllers.flatMap((controller) =>
    controller.attachments
      .toSorted((a, b) => a.port - b.port || a.device - b.device)
      .map((attachment) => ({
        controller,
        attachment,
        id: `${controller.bus}-${attachment.port}-${attachment.device}`,
        place: `${controller.bus.toUpperCase()} port ${attachment.port}, device ${attachment.device}`,
      })),
  );
}

export interface Disk extends Drive {
  readonly medium: Medium;
}

export function disksOf(settings: Pick<Settings, 'controllers'>): Disk[] {
  return drivesOf(settings).flatMap((drive) => {
    const { type, medium } = drive.attachment;
    return type === 'hdd' && medium ? { ...drive, medium } : [];
  });
}

export function attachedMedia(settings: Pick<Settings, 'controllers'>, type?: Attachment['type']): Medium[] {
  return settings.controllers
    .flatMap(({ attachments }) => attachments)
    .flatMap((attachment) =>
      attachment.medium && (type ?? attachment.type) === attachment.type ? attachment.medium : [],
    );
}

export function findController(settings: Settings, name: string): Controller {
  const controller = settings.controllers.find((candidate) => candidate.name === name);
  if (controller) return controller;
  const known = settings.controllers.map((other) => `'${other.name}'`).join(', ');
  const hint = known ? `the machine has ${known}` : "add one with 'headbox storagectl'";
  throw new UserError(`Could not find a controller named '${name}'; ${hint}`);
}

export function checkControllerNameIsFree(settings: Settings, name: string): void {
  if (settings.controllers.some((other) => other.name === name)) {
    throw new UserError(`Storage controller named '${name}' already exists`);
  }
}

export function addController(settings: Settings, name: string, bus: Controller['bus']): Controller {
  checkControllerNameIsFree(settings, name);
  const twin = settings.controllers.find((other) => other.bus === bus);
  if (twin) throw new UserError(`A machine has one ${bus.toUpperCase()} controller at most; use '${twin.name}'`);
  const { chipsets, maxPorts } = BUS_TRAITS[bus];
  const controller: Controller = {
    name,
    bus,
    chipset: chipsets[0],
    portCount: bus === 'pcie' || bus === 'virtio' ? 1 : maxPorts,
    bootable: true,
    hostIoCache: true,
    attachments: [],
  };
  settings.controllers.push(controller);
  return controller;
}

export function setChipset(controller: Controller, chipset: Controller['chipset']): void {
  const { chipsets } = BUS_TRAITS[controller.bus];
  if (!chipsets.includes(chipset)) {
    throw new UserError(`'${controller.name}' cannot be a ${chipset}; choose ${chipsets.join(' or ')}`);
  }
  controller.chipset = chipset;
}

export function setPortCount(controller: Controller, count: number): void {
  const { minPorts, maxPorts } = BUS_TRAITS[controller.bus];
  const needed = Math.max(minPorts, ...controller.attachments.map(({ port }) => port + 1));
  if (count < needed || maxPorts < count) {
    throw new UserError(`Invalid port count ${count}: '${controller.name}' needs ${needed} to ${maxPorts}`);
  }
  controller.portCount = count;
}

export function attachmentAt(controller: Controller, { port, device }: Slot): Attachment | undefined {
  return controller.attachments.find((attachment) => attachment.port === port && attachment.device === device);
}

export function detach(controller: Controller, slot: Slot): void {
  const attached = attachmentAt(controller, slot);
  if (!attached) {
    throw new UserError(
      `No storage device attached to device slot ${slot.device} on port ${slot.port} of controller '${controller.name}'`,
    );
  }
  controller.attachments.splice(controller.attachments.indexOf(attached), 1);
}

/** Replaces whatever the slot held. */
export function attach(settings: Settings, controller: Controller, attachment: Attachment): void {
  const { maxPorts, devicesPerPort, drives } = BUS_TRAITS[controller.bus];
  if (!drives.includes(attachment.type)) {
    throw new UserError(`'${controller.name}' takes no ${attachment.type}, only ${drives.join(' and ')}`);
  }
  if (maxPorts <= attachment.port || devicesPerPort <= attachment.device) {
    throw new UserError(
      `'${controller.name}' has no port ${attachment.port}, device ${attachment.device}: ` +
        `ports are 0 to ${maxPorts - 1}, devices 0 to ${devicesPerPort - 1}`,
    );
  }
  if (attachmentAt(controller, attachment)) detach(controller, attachment);
  const path = attachment.medium?.path;
  if (attachment.type === 'hdd' && attachedMedia(settings).some((medium) => medium.path === path)) {
    throw new UserError(`Medium '${path ?? ''}' is already attached to this machine; detach it first`);
  }
  controller.portCount = Math.max(controller.portCount, attachment.port + 1);
  controller.attachments.push(attachment);
}
