import * as v from 'valibot';
import { isBlockDevice } from '../../base/files.js';
import { integer } from '../../machine/documents.js';
import type { Medium, Settings } from '../../machine/settings.js';
import { type Drive, drivesOf } from '../../machine/storage.js';
import { BUS_DEVICES } from './controllers.js';
import type { BootOrder } from './layout.js';
import { blockDevice, device } from './syntax.js';

/** What a guest knows of its hard disks, by their drives' ids. QEMU guesses a geometry, and does not migrate it. */
export const diskShapesSchema = v.record(
  v.string(),
  v.object({
    bytes: integer(0, Number.MAX_SAFE_INTEGER),
    geometry: v.optional(v.object({ cyls: integer(1, 0xffff), heads: integer(1, 0xff), secs: integer(1, 0xff) })),
  }),
);

export type DiskShapes = v.InferOutput<typeof diskShapesSchema>;

/** A hard disk is a fixed `top` node over one of the others, so that its file can be closed and opened again. */
export function nodeName(id: string, role: 'top' | 'image' | 'export' | 'parked' | 'copy'): string {
  return `${id}-${role}`;
}

function discardOf({ discard }: Drive['attachment']): string {
  return discard ? 'unmap' : 'ignore';
}

export function imageNode({ id, controller, attachment }: Drive, { path, format, type }: Medium): object {
  return {
    'node-name': nodeName(id, 'image'),
    driver: format,
    'read-only': attachment.type === 'dvddrive' || type === 'readonly',
    discard: discardOf(attachment),
    cache: { direct: !controller.hostIoCache },
    file: {
      driver: isBlockDevice(path) ? 'host_device' : 'file',
      filename: path,
      locking: type === 'shareable' ? 'off' : 'auto',
    },
  };
}

/** Stands in for a disk while the guest is stopped. */
export function parkedNode(id: string, size: number): object {
  return { 'node-name': nodeName(id, 'parked'), driver: 'null-co', size, 'read-zeroes': true };
}

export function topNode({ id, attachment }: Drive, child: string): object {
  return { 'node-name': nodeName(id, 'top'), driver: 'raw', file: child, discard: discardOf(attachment) };
}

function nodesOf(drive: Drive, shape: DiskShapes[string] | undefined): object[] {
  const { id, attachment } = drive;
  if (!attachment.medium) return [];
  if (attachment.type !== 'hdd') return [imageNode(drive, attachment.medium)];
  return shape
    ? [parkedNode(id, shape.bytes), topNode(drive, nodeName(id, 'parked'))]
    : [imageNode(drive, attachment.medium), topNode(drive, nodeName(id, 'image'))];
}

function driveArguments(drive: Drive, boot: BootOrder, shape: DiskShapes[string] | undefined): string[] {
  const { id, controller, attachment } = drive;
  const { driver, properties } = BUS_DEVICES[controller.bus].frontend(attachment);
  const frontend = device(driver, {
    id,
    ...properties,
    drive: attachment.medium && nodeName(id, attachment.type === 'hdd' ? 'top' : 'image'),
    // QEMU takes a floppy drive's from its controller.
    bootindex:
      controller.bootable && attachment.type !== 'fdd'
        ? boot.indexFor(attachment.type === 'hdd' ? 'disk' : 'dvd')
        : undefined,
    ...shape?.geometry,
  });
  const floppyIndex = attachment.type === 'fdd' && controller.bootable ? boot.indexFor('floppy') : undefined;
  const floppyBoot =
    floppyIndex === undefined
      ? []
      : ['-global', `isa-fdc.bootindex${attachment.device === 0 ? 'A' : 'B'}=${floppyIndex}`];
  return [...nodesOf(drive, shape).flatMap(blockDevice), ...frontend, ...floppyBoot];
}

/** @param shapes those of a guest that is about to be loaded, whose hard disks are not opened yet */
export function storageArguments(settings: Settings, boot: BootOrder, shapes: DiskShapes | undefined): string[] {
  return [
    ...settings.controllers.flatMap(({ bus, attachments }) => BUS_DEVICES[bus].controllers(attachments)),
    ...drivesOf(settings).flatMap((drive) => driveArguments(drive, boot, shapes?.[drive.id])),
  ];
}
