import { UserError } from '../../base/errors.js';
import { parseUuid } from '../../machine/registry.js';
import { type Attachment, BUSES, type Controller, LIMITS, type Settings } from '../../machine/settings.js';
import { addController, attach, attachmentAt, BUS_TRAITS, type Slot } from '../../machine/storage.js';
import type { XmlElement } from '../xml.js';
import type { Reading } from './reading.js';
import { CHIPSET_WORDS, DRIVE_WORDS } from './vocabulary.js';

/** A machine here has one controller of each kind, so a second one's drives join the first's. */
export function controllerFor(settings: Settings, chipset: Controller['chipset'], name?: string): Controller {
  const bus = BUSES.find((candidate) => BUS_TRAITS[candidate].chipsets.includes(chipset)) ?? 'sata';
  const twin = settings.controllers.find((other) => other.bus === bus);
  if (twin) return twin;
  const usualName = bus === 'pcie' ? 'NVMe' : bus.toUpperCase();
  const controller = addController(settings, name ?? usualName, bus);
  return Object.assign(controller, { chipset, portCount: BUS_TRAITS[bus].minPorts });
}

/** Attaches at the drive's own slot, or at the first free one if that is taken or does not exist. */
export function attachWhereFree(settings: Settings, controller: Controller, drive: Attachment): void {
  const { maxPorts, devicesPerPort } = BUS_TRAITS[controller.bus];
  const slots = Array.from({ length: maxPorts * devicesPerPort }, (_, index): Slot => ({
    port: Math.floor(index / devicesPerPort),
    device: index % devicesPerPort,
  })).filter((slot) => !attachmentAt(controller, slot));
  const slot = slots.find(({ port, device }) => port === drive.port && device === drive.device) ?? slots[0];
  if (!slot) throw new UserError(`the controller '${controller.name}' has more drives than places for them`);
  attach(settings, controller, { ...drive, ...slot });
}

function readDrive(element: XmlElement, reading: Reading): Attachment | undefined {
  const type = element.oneOf('type', DRIVE_WORDS) ?? 'hdd';
  const image = element.at('Image');
  const uuid = parseUuid(image.get('uuid') ?? '');
  if (image.exists && !uuid) throw image.invalid('uuid', 'a UUID');
  const medium = uuid === undefined ? undefined : reading.findMedium(uuid, type);
  const hostDrive = element.at('HostDrive').get('src');
  if (hostDrive) reading.losses.push(`the host's drive '${hostDrive}'; the guest's is empty`);
  if (type === 'hdd' && !medium) return undefined;
  return {
    port: element.integer('port', 0, LIMITS.storagePorts - 1) ?? 0,
    device: element.integer('device', 0, 1) ?? 0,
    type,
    medium,
    nonRotational: element.flag('nonrotational') || undefined,
    discard: element.flag('discard') || undefined,
  };
}

export function readStorage(controllers: XmlElement, reading: Reading): void {
  const { settings, losses } = reading;
  for (const element of controllers.all('StorageController')) {
    const name = element.get('name');
    const controller = controllerFor(settings, element.oneOf('type', CHIPSET_WORDS) ?? 'IntelAhci', name);
    if (name && name !== controller.name)
      losses.push(`the controller '${name}'; its drives are on '${controller.name}'`);
    const ports = Math.min(
      element.integer('PortCount', 0, LIMITS.storagePorts) ?? 0,
      BUS_TRAITS[controller.bus].maxPorts,
    );
    controller.portCount = Math.max(controller.portCount, ports);
    controller.bootable = element.flag('Bootable') ?? true;
    // `useHostIOCache` is left on: without it QEMU needs O_DIRECT, which some file systems lack.
    for (const drive of element.all('AttachedDevice').flatMap((device) => readDrive(device, reading) ?? [])) {
      attachWhereFree(settings, controller, drive);
    }
  }
}
