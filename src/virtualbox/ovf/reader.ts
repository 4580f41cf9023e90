/** Reads an OVF descriptor of version 0.9, 1.x or 2.x. Nothing in it is trusted. */
import { randomUUID } from 'node:crypto';
import { parse } from 'node:path';
import { UserError } from '../../base/errors.js';
import { parseUuid } from '../../machine/registry.js';
import type { Medium } from '../../machine/settings.js';
import { readMachineElement, readVersion, startSettings } from '../settings/machine.js';
import { readXml, type XmlElement } from '../xml.js';
import { CIM_OS_TYPES, type Content, PRODUCT_FIELDS, type VirtualSystem } from './appliance.js';
import { bytesPerUnit, readVirtualHardware } from './hardware.js';
import { checkPlainName, decodedName } from './package.js';

const MAX_SYSTEMS = 64;
const MAX_DISK_BYTES = 64 * 2 ** 40;
const EXTENSIONS = { hdd: '.vmdk', dvddrive: '.iso', fdd: '.img' };

export interface ImportedSystem extends VirtualSystem {
  /** What does not carry over. */
  readonly losses: string[];
}

/** Version 0.9 has `<Section xsi:type="ovf:DiskSection_Type">` for `<DiskSection>`. */
function childrenOfType(parent: XmlElement, type: string): XmlElement[] {
  return parent.all().filter((child) => child.name === type || child.get('type') === `ovf:${type}_Type`);
}

function section(parent: XmlElement, type: string): XmlElement {
  return childrenOfType(parent, type)[0] ?? parent.at(type);
}

function systemsIn(parent: XmlElement): XmlElement[] {
  return [
    ...childrenOfType(parent, 'VirtualSystem'),
    ...childrenOfType(parent, 'VirtualSystemCollection').flatMap(systemsIn),
  ];
}

function capacityOf(disk: XmlElement): number | undefined {
  const count = disk.get('capacity') ?? '';
  const bytes = Number(count) * bytesPerUnit(disk.get('capacityAllocationUnits') ?? 'byte');
  if (MAX_DISK_BYTES < bytes) throw disk.invalid('capacity', `at most ${MAX_DISK_BYTES} bytes`);
  return /^\d+$/.test(count) && 0 < bytes ? bytes : undefined;
}

/** The appliance's files and disks, and those of them that one machine has taken. */
class Stock {
  readonly contents: Content[] = [];
  readonly #disks: XmlElement[];

  constructor(private readonly envelope: XmlElement) {
    this.#disks = section(envelope, 'DiskSection').all('Disk');
  }

  byUuid(uuid: string, kind: Medium['kind']): Medium | undefined {
    const disk = this.#disks.find((candidate) => parseUuid(candidate.get('uuid') ?? '') === uuid);
    return disk && this.#take(kind, disk.get('fileRef'), disk);
  }

  byResource(resource: string, kind: Medium['kind']): Medium | undefined {
    const [, type, id] = /^(?:ovf:)?\/*(disk|file)\/(.+)$/.exec(resource) ?? [];
    if (type === 'file') return this.#take(kind, id);
    const disk = type && this.#disks.find((candidate) => candidate.get('diskId') === id);
    return disk ? this.#take(kind, disk.get('fileRef'), disk) : undefined;
  }

  #reference(id: string): Content['file'] {
    const file = this.envelope
      .at('References')
      .all('File')
      .find((candidate) => candidate.get('id') === id);
    if (!file) throw new UserError(`it refers to the file '${id}', which is not among its <References>`);
    const href = checkPlainName(file.get('href') ?? '');
    if (file.get('chunkSize')) throw new UserError(`'${href}' is split into chunks; export the appliance in one piece`);
    return { href, isGzipped: file.oneOf('compression', { gzip: true, identity: false, '': false }) ?? false };
  }

  #take(kind: Medium['kind'], fileId: string | undefined, disk?: XmlElement): Medium {
    if (disk?.get('parentRef')) throw new UserError('a disk holds only the changes to another; export it as a whole');
    const [file, capacity] = [fileId ? this.#reference(fileId) : undefined, disk && capacityOf(disk)];
    if (!file && !capacity) throw new UserError('a disk has neither a file nor a capacity');
    let stem = file ? parse(decodedName(file.href).replace(/\.gz$/, '')).name : 'disk';
    const isTaken = (): boolean => this.contents.some((other) => other.medium.path === stem + EXTENSIONS[kind]);
    while (isTaken()) stem += `_${this.contents.length}`;
    const medium: Medium = {
      uuid: randomUUID(),
      path: stem + EXTENSIONS[kind],
      format: kind === 'hdd' ? 'vmdk' : 'raw',
      kind,
    };
    this.contents.push({ medium, file, capacity, claimsVmdk: /vmdk|vmware/i.test(disk?.get('format') ?? '') });
    return medium;
  }
}

function osTypeOf(os: XmlElement): string {
  const byNumber = [...CIM_OS_TYPES].find(([, number]) => String(number) === os.get('id'))?.[0] ?? 'Other';
  // VMware writes "Other" for all that CIM has no number for.
  const vmware = os.get('osType') ?? '';
  const isUnnumberedWindows = byNumber.startsWith('Other') && /^win/i.test(vmware);
  return os.at('OSType').text || (isUnnumberedWindows ? 'Windows10_64' : byNumber);
}

function readSystem(element: XmlElement, envelope: XmlElement, machineType: string): ImportedSystem {
  const [machine, hardware] = [element.at('Machine'), section(element, 'VirtualHardwareSection')];
  const names = [
    machine.get('name'),
    element.at('Name').text,
    hardware.at('System/VirtualSystemIdentifier').text,
    element.get('id'),
  ];
  const osType = machine.get('OSType') ?? osTypeOf(section(element, 'OperatingSystemSection'));
  const losses: string[] = [];
  const settings = startSettings(names.find(Boolean) ?? 'vm', osType, machineType, losses);
  const stock = new Stock(envelope);

  if (machine.exists) {
    const diskItems = hardware
      .all('Item', 'StorageItem')
      .map((item) => item.at('HostResource').text)
      .filter(Boolean);
    const findMedium = (uuid: string, kind: Medium['kind']): Medium | undefined => {
      // Some releases of VirtualBox, and scripts that fill in a template, leave the two UUIDs at odds.
      const byOrder = diskItems[stock.contents.length] ?? '';
      const medium = stock.byUuid(uuid, kind) ?? (kind === 'hdd' ? stock.byResource(byOrder, kind) : undefined);
      if (kind === 'hdd' && !medium) throw new UserError(`its disk {${uuid}} is not described`);
      return medium;
    };
    readMachineElement(machine, { settings, losses, version: readVersion(machine), findMedium });
    settings.hardwareUuid = undefined;
  } else {
    const options = section(envelope, 'DeploymentOptionSection').all('Configuration');
    const configuration = (options.find((option) => option.flag('default')) ?? options[0])?.get('id');
    readVirtualHardware(hardware, { settings, losses, configuration, findMedium: stock.byResource.bind(stock) });
  }

  settings.description ||= section(element, 'AnnotationSection').at('Annotation').text;
  const product = section(element, 'ProductSection');
  const licenses = [...childrenOfType(envelope, 'EulaSection'), ...childrenOfType(element, 'EulaSection')];
  return {
    settings,
    contents: stock.contents,
    losses,
    product: Object.fromEntries(PRODUCT_FIELDS.map((field) => [field, product.at(field).text])),
    license: licenses
      .map((eula) => eula.at('License').text)
      .join('\n\n')
      .trim(),
  };
}

export function readDescriptor(file: string, bytes: Buffer, machineType: string): ImportedSystem[] {
  return readXml(file, bytes, 'Envelope', (envelope) => {
    const systems = systemsIn(envelope);
    if (systems.length === 0 || MAX_SYSTEMS < systems.length) {
      throw new UserError(`it describes ${systems.length} machines, and an appliance needs 1 to ${MAX_SYSTEMS}`);
    }
    return systems.map((system) => readSystem(system, envelope, machineType));
  });
}
