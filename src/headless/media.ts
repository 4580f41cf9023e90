/** Joins the registry's list of media with what QEMU knows of their files. */
import { randomUUID } from 'node:crypto';
import { existsSync, realpathSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { NotFound } from '../base/errors.js';
import { makePrivateDirectory, syncToDisk } from '../base/files.js';
import { BOOT_RECORD_BYTES, isOpticalDisc, needsEfi } from '../emulator/boot-records.js';
import {
  checkImageExists,
  createImage,
  createOverlay,
  type ImageFile,
  type NewImage,
  probeFormat,
  readStart,
} from '../emulator/images.js';
import { addMedia, dropMedia } from '../machine/media.js';
import { parseUuid, readRegistry, updateRegistry } from '../machine/registry.js';
import type { Medium } from '../machine/settings.js';

/** Registers a file that has just been made, in place of whatever was known by its name. */
export async function registerNewMedium({ path, format }: ImageFile, more: Partial<Medium> = {}): Promise<Medium> {
  const medium: Medium = { uuid: randomUUID(), path: realpathSync(path), format, kind: 'hdd', ...more };
  await updateRegistry((registry) => {
    dropMedia(registry, [medium]);
    addMedia(registry, [medium]);
  });
  return medium;
}

export async function createMedium(image: NewImage, kind: Medium['kind'] = 'hdd'): Promise<Medium> {
  await createImage(image);
  return registerNewMedium(image, { kind });
}

/** A medium that reads from `base` and takes all writes, named by its UUID as in VirtualBox. */
export async function createChild(base: Medium, folder: string): Promise<Medium> {
  const uuid = randomUUID();
  const path = join(folder, `{${uuid}}.qcow2`);
  makePrivateDirectory(folder);
  await createOverlay(path, base);
  syncToDisk(folder);
  return registerNewMedium(
    { path, format: 'qcow2' },
    { uuid, parent: base.uuid, type: base.type === 'immutable' ? base.type : undefined },
  );
}

/** The files go last, so nothing that is stored ever names one that is missing. */
export async function deleteMedia(media: readonly Medium[]): Promise<void> {
  await updateRegistry((registry) => dropMedia(registry, media));
  for (const { path } of media) rmSync(path, { force: true });
}

/** Links are followed, so that two names for one disk are seen to be the same disk. */
function realPathOf(file: string): string {
  checkImageExists(resolve(file));
  return realpathSync(file);
}

/** Finds a known medium by UUID or file name, or registers the file. A disc is never probed: it is always raw. */
export async function openMedium(uuidOrFile: string, kind: Medium['kind']): Promise<Medium> {
  const uuid = parseUuid(uuidOrFile);
  // A known medium is found even if its file has gone, so that it can be closed.
  const isLost = !existsSync(uuidOrFile) && readRegistry().media.some((medium) => medium.path === resolve(uuidOrFile));
  const path = uuid ? undefined : isLost ? resolve(uuidOrFile) : realPathOf(uuidOrFile);
  const matches = (medium: Medium): boolean => medium.uuid === uuid || medium.path === path;
  const known = readRegistry().media.find(matches);
  if (known) return known;
  if (path === undefined) throw new NotFound(`Could not find a medium with UUID {${uuid ?? ''}}; give its file name`);

  const format = kind === 'hdd' ? await probeFormat(path) : 'raw';
  return updateRegistry(({ media }) => {
    const medium = media.find(matches) ?? { uuid: randomUUID(), path, format, kind };
    if (!media.includes(medium)) media.push(medium);
    return medium;
  });
}

export interface BootImage extends ImageFile {
  readonly isDisc: boolean;
  readonly needsEfi: boolean;
}

export async function inspectBootImage(file: string): Promise<BootImage> {
  const path = realPathOf(file);
  const format = readRegistry().media.find((medium) => medium.path === path)?.format ?? (await probeFormat(path));
  const start = await readStart({ path, format }, BOOT_RECORD_BYTES);
  return { path, format, isDisc: format === 'raw' && isOpticalDisc(start), needsEfi: needsEfi(start) };
}
