import { randomUUID } from 'node:crypto';
import type { Medium, Settings } from '../machine/settings.js';
import { addController, attach } from '../machine/storage.js';
import type { BootImage } from './media.js';

/** Sets a new machine up to boot an image. It goes on IDE, for which every guest has a driver. */
export function bootFrom(settings: Settings, image: BootImage, medium?: Medium): void {
  const { path, format, isDisc, needsEfi } = image;
  if (needsEfi) settings.firmware = 'efi';
  const kind = isDisc ? 'dvddrive' : 'hdd';
  attach(settings, addController(settings, 'IDE', 'ide'), {
    port: 0,
    device: 0,
    type: kind,
    medium: medium ?? { uuid: randomUUID(), path, format, kind },
  });
}
