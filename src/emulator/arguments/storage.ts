import * as v from 'valibot';
import { isBlockDevice } from '../../base/files.js';
import { integer } from '../../machine/documents.js';
import type { Controller, Medium, Settings } from '../../machine/settings.js';
import { type Drive, drivesOf } from '../../machine/storage.js';
import { type BootOrder, PCI_SLOTS } from './layout.js';
import { blockDevice, device } from './syntax.js';

/** QEMU's AHCI controller has six ports where VirtualBox's has thirty, so several stand in for one. */
const PORTS_PER_AHCI = 6;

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

export function imageNode({ id, controller, attachment }: Drive, { path, format }: Medium): object {
  return {
    'node-name': nodeName(id, 'image'),
    driver: format,
    'read-only': attachment.type === 'dvddrive',
    cache: { direct: !controller.hostIoCache },
    file: { driver: isBlockDevice(path) ? 'host_device' : 'file', filename: path },
  };
}

/** Stands in for a disk while the guest is stopped. */
export function parkedNode(id: string, size: number): object {
  return { 'node-name': nodeName(id, 'parked'), driver: 'null-co', size, 'read-zeroes': true };
}

export function topNode({ id }: Drive, child: string): object {
  return { 'node-name': nodeName(id, 'top'), driver: 'raw', file: child };
}

function ahciControllers({ attachments }: Controller): string[] {
  const needed = new Set([0, ...attachments.map(({ port }) => Math.floor(port / PORTS_PER_AHCI))]);
  return [...needed].flatMap((index) => device('ich9-ahci', { id: `ahci${index}`, addr: PCI_SLOTS.ahci[index] }));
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
  const { id, controller } = drive;
  const { port, device: unit, type, medium } = drive.attachment;
  const isDvd = type === 'dvddrive';
  const bus =
    controller.bus === 'ide' ? `ide.${port}` : `ahci${Math.floor(port / PORTS_PER_AHCI)}.${port % PORTS_PER_AHCI}`;
  const frontend = device(isDvd ? 'ide-cd' : 'ide-hd', {
    id,
    bus,
    unit,
    drive: medium && nodeName(id, isDvd ? 'image' : 'top'),
    bootindex: controller.bootable ? boot.indexFor(isDvd ? 'dvd' : 'disk') : undefined,
    ...shape?.geometry,
  });
  return [...nodesOf(drive, shape).flatMap(blockDevice), ...frontend];
}

/** @param shapes those of a guest that is about to be loaded, whose hard disks are not opened yet */
export function storageArguments(settings: Settings, boot: BootOrder, shapes: DiskShapes | undefined): string[] {
  return [
    ...settings.controllers.flatMap((controller) => (controller.bus === 'sata' ? ahciControllers(controller) : [])),
    ...drivesOf(settings).flatMap((drive) => driveArguments(drive, boot, shapes?.[drive.id])),
  ];
}
