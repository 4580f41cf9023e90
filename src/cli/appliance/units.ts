/** The numbered lines that `import` prints for a machine. Scripts hold these numbers, so the order is VirtualBox's. */
import { dirname } from 'node:path';
import type { Machine } from '../../machine/registry.js';
import type { Attachment, Controller, Settings } from '../../machine/settings.js';
import { drivesOf } from '../../machine/storage.js';
import { PRODUCT_FIELDS, type VirtualSystem } from '../../virtualbox/ovf/appliance.js';
import { formatForwarding } from '../../machine/forwarding.js';

export interface Unit {
  /** Called once all choices are made. */
  describe(): string;
  /** The option of `--vsys` that changes it. */
  readonly option?: string;
  readonly remove?: () => void;
  readonly controller?: Controller;
  readonly disk?: Attachment;
}

const CONTROLLER_NAMES: Partial<Record<Controller['bus'], string>> = { pcie: 'NVMe', virtio: 'VirtioSCSI' };

export function removeDrives({ controllers }: Settings, isMeant: (drive: Attachment) => boolean): void {
  for (const controller of controllers)
    controller.attachments = controller.attachments.filter((drive) => !isMeant(drive));
}

function generalUnits({ settings, product, license }: VirtualSystem, machine: Machine): Unit[] {
  const line = (option: string, describe: () => string): Unit => ({ option, describe });
  return [
    line('ostype <type>', () => `Suggested OS type: "${settings.osType}"`),
    line('vmname <name>', () => `Suggested VM name "${settings.name}"`),
    line('group <group>', () => `Suggested VM group "${settings.groups.join(',')}"`),
    line('settingsfile <filename>', () => `Suggested VM settings file name "${machine.paths.settings}"`),
    line('basefolder <path>', () => `Suggested VM base folder "${dirname(machine.paths.folder)}"`),
    ...PRODUCT_FIELDS.filter((field) => product[field]).map((field) => ({
      describe: () => `${field} (ignored): ${product[field] ?? ''}`,
    })),
    ...(settings.description
      ? [line('description <desc>', () => `Description "${settings.description.replaceAll('\n', ' ')}"`)]
      : []),
    ...(license ? [line('eula show|accept', () => 'End-user license agreement')] : []),
    line('cpus <n>', () => `Number of CPUs: ${settings.cpus}`),
    line('memory <MB>', () => `Guest memory: ${settings.memoryMb} MB`),
  ];
}

function deviceUnits(settings: Settings): Unit[] {
  const { audio, usb, nics } = settings;
  const device = (isPresent: boolean, name: string, remove: () => void): Unit[] =>
    isPresent ? [{ describe: () => name, remove }] : [];
  const drives = (type: Attachment['type'], name: string): Unit[] =>
    device(
      drivesOf(settings).some(({ attachment }) => attachment.type === type),
      name,
      () => removeDrives(settings, (drive) => drive.type === type),
    );
  return [
    ...device(audio.enabled, 'Sound card', () => (audio.enabled = false)),
    ...device(usb.ohci || usb.ehci || usb.xhci, 'USB controller', () =>
      Object.assign(usb, { ohci: false, ehci: false, xhci: false }),
    ),
    ...nics.flatMap((nic, slot) => {
      const rules = nic.forwardings.map((rule) => `; forwards ${formatForwarding(rule)}`).join('');
      const name = `Network adapter: ${nic.type}, slot=${slot};type=${nic.attachment}${rules}`;
      return device(nic.attachment !== 'none', name, () => (nic.attachment = 'none'));
    }),
    ...drives('fdd', 'Floppy'),
    ...drives('dvddrive', 'CD-ROM'),
  ];
}

/** IDE has a line for each channel. */
function controllerUnits(settings: Settings): Unit[] {
  return settings.controllers.flatMap((controller) => {
    const { bus } = controller;
    const unit: Unit = {
      controller,
      describe: () => `${CONTROLLER_NAMES[bus] ?? bus.toUpperCase()} controller, type ${controller.chipset}`,
      remove: () => (settings.controllers = settings.controllers.filter((other) => other !== controller)),
    };
    return bus === 'floppy' ? [] : bus === 'ide' ? [unit, unit] : [unit];
  });
}

/** @param machine says where the machine is going to be */
export function unitsOf(system: VirtualSystem, machine: Machine): Unit[] {
  const { settings, contents } = system;
  const others = [...generalUnits(system, machine), ...deviceUnits(settings), ...controllerUnits(settings)];
  const disks = contents.flatMap(({ medium, file }): Unit[] => {
    const disk = drivesOf(settings).find(({ attachment }) => attachment.medium === medium)?.attachment;
    if (disk?.type !== 'hdd') return [];
    const describe = (): string => {
      const source = `Hard disk image: source image=${file?.href ?? '(empty)'}`;
      const drive = drivesOf(settings).find(({ attachment }) => attachment.medium === medium);
      if (!drive) return source;
      const controller = others.findIndex((unit) => unit.controller === drive.controller);
      return `${source}, target path=${medium.path}, controller=${controller};port=${drive.attachment.port}`;
    };
    return [{ disk, describe, remove: () => removeDrives(settings, (drive) => drive.medium === medium) }];
  });
  return [...others, ...disks];
}
