/** Joins the registry's list of media with what QEMU knows of their files. */
import { randomUUID } from 'node:crypto';
import { realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import { UserError } from '../base/errors.js';
import { BOOT_RECORD_BYTES, isOpticalDisc, needsEfi } from '../emulator/boot-records.js';
import {
  checkImageExists,
  createImage,
  type ImageFile,
  type NewImage,
  probeFormat,
  readStart,
} from '../emulator/images.js';
import { parseUuid, readRegistry, updateRegistry } from '../machine/registry.js';
import type { Medium } from '../machine/settings.js';

export async function createMedium(image: NewImage): Promise<Medium> {
  await createImage(image);
  const medium: Medium = { uuid: randomUUID(), path: realpathSync(image.path), format: image.format, kind: 'hdd' };
  await updateRegistry((registry) => {
    registry.media = [...registry.media.filter(({ path }) => path !== medium.path), medium];
  });
  return medium;
}

/** Links are followed, so that two names for one disk are seen to be the same disk. */
function realPathOf(file: string): string {
  checkImageExists(resolve(file));
  return realpathSync(file);
}

/** Finds a known medium by UUID or file name, or registers the file. A disc is never probed: it is always raw. */
export async function openMedium(uuidOrFile: string, kind: Medium['kind']): Promise<Medium> {
  const uuid = parseUuid(uuidOrFile);
  const path = uuid ? undefined : realPathOf(uuidOrFile);
  const matches = (medium: Medium): boolean => medium.uuid === uuid || medium.path === path;
  const known = readRegistry().media.find(matches);
  if (known) return known;
  if (path === undefined) throw new UserError(`Could not find a medium with UUID {${uuid ?? ''}}; give its file name`);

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
