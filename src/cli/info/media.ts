import { ignore } from '../../base/async.js';
import { measureImage } from '../../emulator/images.js';
import { childrenOf, usersOf } from '../../machine/media.js';
import type { Registry } from '../../machine/registry.js';
import type { ImageFormat, Medium } from '../../machine/settings.js';
import { MB } from '../media.js';
import type { Fields } from './rows.js';

export function formatName(format: ImageFormat): string {
  return format === 'vpc' ? 'VHD' : format.toUpperCase();
}

export async function mediumFields(registry: Registry, medium: Medium): Promise<Fields> {
  const { uuid, parent, kind, type = kind === 'dvddrive' ? 'readonly' : 'normal' } = medium;
  const sizes = await measureImage(medium).catch(ignore);
  const size = (bytes = 0): [number, string] => [bytes, `${Math.ceil(bytes / MB)} MBytes`];
  const users = usersOf(registry, medium).map(({ settings }) => `${settings.name} (UUID: ${settings.uuid})`);
  return {
    UUID: uuid,
    'Parent UUID': parent ?? 'base',
    State: sizes ? 'created' : 'inaccessible',
    Type: kind === 'hdd' && type === 'normal' ? `normal (${parent === undefined ? 'base' : 'differencing'})` : type,
    Location: medium.path,
    'Storage format': formatName(medium.format),
    'Format variant': sizes?.isFixed ? 'fixed default' : 'dynamic default',
    Capacity: size(sizes?.bytes),
    'Size on disk': size(sizes?.bytesOnDisk),
    Encryption: 'disabled',
    'In use by VMs': users.join(', ') || undefined,
    'Child UUIDs':
      childrenOf(registry, medium)
        .map((child) => child.uuid)
        .join(', ') || undefined,
  };
}
