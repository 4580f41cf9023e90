import type { SharedFolder } from '../../machine/settings.js';
import { PCI_SLOTS } from './layout.js';
import { device, keyValues } from './syntax.js';

export function sharedFolderArguments(folders: readonly SharedFolder[]): string[] {
  // Under root, a guest that set owners and modes itself could leave a program or a device that gives root on the host.
  const model = process.getuid?.() === 0 ? 'mapped-xattr' : 'none';
  return folders.flatMap(({ name, hostPath, readOnly }, index) => {
    const id = `folder${index}`;
    const place = { addr: `${PCI_SLOTS.sharedFolders}.${index}`, multifunction: true };
    return [
      ...[
        '-fsdev',
        keyValues({
          fsdriver: 'local',
          id,
          path: hostPath,
          security_model: model,
          multidevs: 'remap',
          readonly: readOnly ? 'on' : 'off',
        }),
      ],
      ...device('virtio-9p-pci', { fsdev: id, mount_tag: name, ...place }),
    ];
  });
}
