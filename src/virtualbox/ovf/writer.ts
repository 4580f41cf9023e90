/** Writes an OVF descriptor: OVF's own description for any importer, and VirtualBox's for all that it leaves out. */
import { findOsType } from '../../machine/os-types.js';
import type { Attachment, Controller, Medium, Nic, Settings } from '../../machine/settings.js';
import { formatMachineElement } from '../settings/writer.js';
import { formatXml, type Markup, tag, textTag } from '../xml.js';
import { CIM_OS_TYPES, PRODUCT_FIELDS, Resource, type VirtualSystem } from './appliance.js';

export type OvfVersion = '1.0' | '2.0';

const CIM = 'http://schemas.dmtf.org/wbem/wscim/1/cim-schema/2';
const STREAM_FORMAT = 'http://www.vmware.com/interfaces/specifications/vmdk.html#streamOptimized';
const DISC_FORMAT = 'http://www.ecma-international.org/publications/standards/Ecma-119.htm';

const NETWORK_NAMES = {
  none: '',
  null: 'Null',
  nat: 'NAT',
  bridged: 'Bridged',
  hostonly: 'HostOnly',
  intnet: 'Internal',
  generic: 'Null',
} as const satisfies Record<Nic['attachment'], string>;

const DRIVE_RESOURCES = { hdd: Resource.disk, dvddrive: Resource.cd, fdd: Resource.floppy };

type Fields = Record<string, string | number | boolean | undefined>;

/** The items of a VirtualHardwareSection, which refer to each other by number. */
class Items {
  readonly markup: Markup[] = [];

  add(type: number, name: string, fields: Fields = {}): number {
    const id = this.markup.length + 1;
    const all = { ...fields, Caption: name, ElementName: name, InstanceID: id, ResourceType: type };
    // The schema wants them in alphabetical order.
    const sorted = Object.entries(all).sort(([a], [b]) => (a < b ? -1 : 1));
    this.markup.push(
      tag(
        'Item',
        {},
        sorted.map(([field, value]) => textTag(`rasd:${field}`, value)),
      ),
    );
    return id;
  }
}

function diskId({ uuid }: Medium): string {
  return `disk-${uuid}`;
}

/** Gives the item that each drive of the controller belongs to. */
function addController(items: Items, { bus, chipset, name }: Controller): (drive: Attachment) => number | undefined {
  if (bus === 'floppy' || bus === 'usb') return () => undefined;
  if (bus === 'ide') {
    const channels = [0, 1].map((Address) => items.add(Resource.ide, name, { Address, ResourceSubType: chipset }));
    return ({ port }) => channels[port];
  }
  const isScsi = bus === 'scsi' || bus === 'sas';
  const ResourceSubType = isScsi ? chipset.toLowerCase() : bus === 'sata' ? 'AHCI' : chipset;
  const id = items.add(isScsi ? Resource.scsi : Resource.otherStorage, name, { Address: 0, ResourceSubType });
  return () => id;
}

function itemsOf(settings: Settings): Markup[] {
  const items = new Items();
  items.add(Resource.processor, 'Processors', { VirtualQuantity: settings.cpus });
  items.add(Resource.memory, 'Memory', { AllocationUnits: 'byte * 2^20', VirtualQuantity: settings.memoryMb });
  for (const controller of settings.controllers) {
    const parentOf = addController(items, controller);
    for (const drive of controller.attachments) {
      items.add(DRIVE_RESOURCES[drive.type], `${controller.name} ${drive.port}:${drive.device}`, {
        AddressOnParent: ['ide', 'floppy'].includes(controller.bus) ? drive.device : drive.port,
        HostResource: drive.medium && `ovf:/disk/${diskId(drive.medium)}`,
        Parent: parentOf(drive),
      });
    }
  }
  for (const [index, { attachment, type }] of settings.nics.entries()) {
    if (attachment === 'none') continue;
    const ResourceSubType = type === 'virtio' ? 'VirtioNet' : type.startsWith('Am') ? 'PCNet32' : 'E1000';
    const fields = { AutomaticAllocation: true, Connection: NETWORK_NAMES[attachment], ResourceSubType };
    items.add(Resource.ethernet, `Network card ${index + 1}`, fields);
  }
  if (settings.usb.ohci || settings.usb.ehci || settings.usb.xhci) items.add(Resource.usb, 'USB', { Address: 0 });
  if (settings.audio.enabled) items.add(Resource.sound, 'Sound', { ResourceSubType: 'ensoniq1371' });
  return items.markup;
}

/** Nothing, if it would say nothing. */
function section(name: string, info: string, content: Markup[], attributes: Fields = {}): Markup {
  return content.flat().length === 0 ? [] : tag(name, attributes, [tag('Info', {}, info), ...content]);
}

function cimOsType({ osType }: Settings): number | undefined {
  const { family = 'Other', is64Bit = false } = findOsType(osType) ?? {};
  const suffix = is64Bit ? '_64' : '';
  const candidates = [osType, osType.replace(/\d.*/, '') + suffix, family + suffix, `Other${suffix}`];
  return candidates.map((candidate) => CIM_OS_TYPES.get(candidate)).find(Boolean);
}

function systemOf({ settings, product, license }: VirtualSystem): Markup {
  const { name, osType, description } = settings;
  const system = tag('System', {}, [
    textTag('vssd:ElementName', 'Virtual Hardware Family'),
    textTag('vssd:InstanceID', 0),
    textTag('vssd:VirtualSystemIdentifier', name),
    textTag('vssd:VirtualSystemType', 'virtualbox-2.2'),
  ]);
  const os = [textTag('Description', osType), tag('vbox:OSType', { 'ovf:required': false }, osType)];
  const parts = [
    section(
      'ProductSection',
      'The installed software',
      PRODUCT_FIELDS.map((field) => textTag(field, product[field])),
    ),
    section('AnnotationSection', 'A description', [textTag('Annotation', description)]),
    section('EulaSection', 'The license agreement', [textTag('License', license)]),
    section('OperatingSystemSection', 'The guest operating system', os, { 'ovf:id': cimOsType(settings) }),
    section('VirtualHardwareSection', "The machine's hardware", [system, ...itemsOf(settings)]),
    formatMachineElement(settings),
  ];
  return section('VirtualSystem', 'A virtual machine', parts, { 'ovf:id': name });
}

/** @param sizeOf the bytes in a file of the package */
export function formatDescriptor(
  systems: readonly VirtualSystem[],
  version: OvfVersion,
  sizeOf: (href: string) => number,
): string {
  const contents = systems.flatMap((system) => system.contents);
  const files = contents.map(({ medium: { path } }, index) =>
    tag('File', { 'ovf:id': `file${index + 1}`, 'ovf:href': path, 'ovf:size': sizeOf(path) }),
  );
  const disks = contents.map(({ medium, capacity }, index) =>
    tag('Disk', {
      'ovf:capacity': capacity,
      'ovf:diskId': diskId(medium),
      'ovf:fileRef': `file${index + 1}`,
      'ovf:format': medium.kind === 'hdd' ? STREAM_FORMAT : DISC_FORMAT,
      'vbox:uuid': medium.uuid,
    }),
  );
  const names = systems.flatMap(({ settings }) => settings.nics.map(({ attachment }) => NETWORK_NAMES[attachment]));
  const networks = [...new Set(names)].filter(Boolean).map((name) => tag('Network', { 'ovf:name': name }));
  const machines = systems.map(systemOf);
  const namespace = `http://schemas.dmtf.org/ovf/envelope/${version.charAt(0)}`;
  const attributes = {
    ...{ 'ovf:version': version, 'xml:lang': 'en-US', xmlns: namespace, 'xmlns:ovf': namespace },
    'xmlns:rasd': `${CIM}/CIM_ResourceAllocationSettingData`,
    'xmlns:vssd': `${CIM}/CIM_VirtualSystemSettingData`,
    'xmlns:vbox': 'http://www.virtualbox.org/ovf/machine',
  };
  return formatXml(
    tag('Envelope', attributes, [
      tag('References', {}, files),
      section('DiskSection', 'The disks', disks),
      section('NetworkSection', 'The networks', networks),
      ...(machines.length === 1
        ? machines
        : [section('VirtualSystemCollection', 'Machines', machines, { 'ovf:id': 'machines' })]),
    ]),
  );
}
