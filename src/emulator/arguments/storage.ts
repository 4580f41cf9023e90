import { statSync } from 'node:fs';
import type { Attachment, Controller } from '../../machine/settings.js';
import { type BootOrder, PCI_SLOTS } from './layout.js';
import { blockDevice, device } from './syntax.js';

/** QEMU's AHCI controller has six ports where VirtualBox's has thirty, so several stand in for one. */
const PORTS_PER_AHCI = 6;

function ahciControllers({ attachments }: Controller): string[] {
  const needed = new Set([0, ...attachments.map(({ port }) => Math.floor(port / PORTS_PER_AHCI))]);
  return [...needed].flatMap((index) => device('ich9-ahci', { id: `ahci${index}`, addr: PCI_SLOTS.ahci[index] }));
}

function drive(controller: Controller, { port, device: unit, type, medium }: Attachment, boot: BootOrder): string[] {
  const id = `${controller.bus}-${port}-${unit}`;
  const isDvd = type === 'dvddrive';
  const bus =
    controller.bus === 'ide' ? `ide.${port}` : `ahci${Math.floor(port / PORTS_PER_AHCI)}.${port % PORTS_PER_AHCI}`;
  const frontend = device(isDvd ? 'ide-cd' : 'ide-hd', {
    id,
    bus,
    unit,
    drive: medium && `${id}-medium`,
    bootindex: controller.bootable ? boot.indexFor(isDvd ? 'dvd' : 'disk') : undefined,
  });
  if (!medium) return frontend;

  const isHostDevice = statSync(medium.path, { throwIfNoEntry: false })?.isBlockDevice();
  const backend = blockDevice({
    'node-name': `${id}-medium`,
    driver: medium.format,
    'read-only': isDvd,
    cache: { direct: !controller.hostIoCache },
    file: { driver: isHostDevice ? 'host_device' : 'file', filename: medium.path },
  });
  return [...backend, ...frontend];
}

export function storageArguments(controllers: readonly Controller[], boot: BootOrder): string[] {
  return controllers.flatMap((controller) => [
    ...(controller.bus === 'sata' ? ahciControllers(controller) : []),
    ...controller.attachments
      .toSorted((a, b) => a.port - b.port || a.device - b.device)
      .flatMap((attachment) => drive(controller, attachment, boot)),
  ]);
}
