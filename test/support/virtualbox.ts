/** Files as VirtualBox and VMware write them, and tools that are not ours to check them with. */
import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';

export const MACHINE_UUID = '6d1f0c52-93ab-4e07-b1c4-20a7e5d83f19';
export const DISK_UUID = 'a3c47e10-5b2d-4f68-9e01-7cd2b64a8e35';
export const CHILD_UUID = '0e9b7a44-c6f1-4d23-8a5e-f31d09c7b2a6';

export function tool(program: string, words: string[], cwd?: string) {
  return execFileSync(program, words, { cwd, encoding: 'utf8', stdio: 'pipe' });
}

export function write(path: string, content: string | Buffer) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
  return path;
}

/** A 4 MB disk with a pattern in it. */
export function makeDisk(path: string, format: string, options?: string) {
  const raw = write(`${path}.raw`, Buffer.alloc(4 << 20).fill('headbox', 1 << 20, 3 << 19));
  tool('qemu-img', ['convert', '-f', 'raw', '-O', format, ...(options ? ['-o', options] : []), raw, path]);
  return raw;
}

export function sata(uuid = DISK_UUID) {
  return `<StorageControllers>
    <StorageController name="SATA" type="AHCI" PortCount="2" useHostIOCache="false" Bootable="true">
      <AttachedDevice nonrotational="true" type="HardDisk" hotpluggable="false" port="1" device="0">
        <Image uuid="{${uuid}}"/>
      </AttachedDevice>
    </StorageController>
  </StorageControllers>`;
}

export function registry(attributes = 'location="disk.vdi" format="VDI" type="Normal"', children = '') {
  return `<MediaRegistry><HardDisks><HardDisk uuid="{${DISK_UUID}}" ${attributes}>${children}</HardDisk></HardDisks></MediaRegistry>`;
}

export function vbox({ version = '1.19-linux', name = 'old', hardware = '', rest = '' }) {
  return `<?xml version="1.0"?>
<!-- A comment comes first in these files. -->
<VirtualBox xmlns="http://www.virtualbox.org/" version="${version}">
  <Machine uuid="{${MACHINE_UUID}}" name="${name}" OSType="Debian12_64" snapshotFolder="Snapshots">
    ${rest}
    <Hardware>
      <Memory RAMSize="192"/>
      ${hardware}
    </Hardware>
  </Machine>
</VirtualBox>
`;
}

export function item(id: number, type: number, fields: Record<string, string | number> = {}) {
  const all = Object.entries({ ...fields, InstanceID: id, ResourceType: type });
  return `<Item>${all.map(([name, value]) => `<rasd:${name}>${value}</rasd:${name}>`).join('')}</Item>`;
}

const PLAIN_ITEMS = [
  item(1, 3, { VirtualQuantity: 2 }),
  item(2, 4, { AllocationUnits: 'byte * 2^30', VirtualQuantity: 1 }),
  item(3, 6, { Address: 0, ResourceSubType: 'lsilogicsas' }),
  item(4, 5, { Address: 1 }),
  item(5, 17, { AddressOnParent: 2, HostResource: 'ovf:/disk/d1', Parent: 3 }),
  item(6, 15, { AddressOnParent: 1, Parent: 4 }),
  item(7, 10, { Connection: 'VM Network', ResourceSubType: 'VmxNet3' }),
].join('\n');

export function ovf({ name = 'shop', href = 'disk.vmdk', file = '', items = PLAIN_ITEMS, rest = '' } = {}) {
  return `<?xml version="1.0" encoding="UTF-8"?>
<Envelope xmlns="http://schemas.dmtf.org/ovf/envelope/1" xmlns:ovf="http://schemas.dmtf.org/ovf/envelope/1"
    xmlns:rasd="http://schemas.dmtf.org/wbem/wscim/1/cim-schema/2/CIM_ResourceAllocationSettingData"
    xmlns:vmw="http://www.vmware.com/schema/ovf" xmlns:vbox="http://www.virtualbox.org/ovf/machine">
  <References><File ovf:id="f1" ovf:href="${href}" ${file}/></References>
  <DiskSection>
    <Info>Disks</Info>
    <Disk ovf:diskId="d1" ovf:fileRef="f1" ovf:capacity="4" ovf:capacityAllocationUnits="byte * 2^20" vbox:uuid="${DISK_UUID}"
      ovf:format="http://www.vmware.com/interfaces/specifications/vmdk.html#streamOptimized"/>
  </DiskSection>
  <VirtualSystem ovf:id="vm">
    <Info>A machine</Info>
    <Name>${name}</Name>
    <OperatingSystemSection ovf:id="94" vmw:osType="ubuntu64Guest"><Info>OS</Info></OperatingSystemSection>
    <VirtualHardwareSection><Info>Hardware</Info>${items}</VirtualHardwareSection>
    ${rest}
  </VirtualSystem>
</Envelope>
`;
}

export function vboxMachine(hardware: string, rest = '') {
  return `<vbox:Machine ovf:required="false" version="1.16-linux" uuid="{${MACHINE_UUID}}" name="box" OSType="Debian_64">
    <Hardware><Memory RAMSize="128"/>${hardware}</Hardware>${sata()}${rest}
  </vbox:Machine>`;
}
