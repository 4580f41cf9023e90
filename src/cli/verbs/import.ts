import { existsSync } from 'node:fs';
import { dirname, extname, resolve } from 'node:path';
import { UsageError, UserError } from '../../base/errors.js';
import { currentMachineType } from '../../emulator/programs.js';
import { type Arrival, importMachines } from '../../headless/appliance-import.js';
import { folderFor, machineIn } from '../../machine/adoption.js';
import { checkName, generateMac, requireOsType } from '../../machine/defaults.js';
import { isAccessible, listMachines, type Machine, machineFolder, readRegistry } from '../../machine/registry.js';
import { type ImageFormat, LIMITS, type Settings } from '../../machine/settings.js';
import { attach, attachedMedia, attachmentAt, drivesOf, setChipset } from '../../machine/storage.js';
import { openPackage } from '../../virtualbox/ovf/package.js';
import { type ImportedSystem, readDescriptor } from '../../virtualbox/ovf/reader.js';
import { attachWhereFree } from '../../virtualbox/settings/storage.js';
import { checkSystemsExist, type Chosen, commaList, parseScoped, type Scope } from '../appliance/scopes.js';
import { type Unit, unitsOf } from '../appliance/units.js';
import { onlyOperand } from '../options.js';
import { note, print, printable, Progress } from '../output.js';
import { choice, converted, flag, integer, path, text } from '../values.js';
import { optionRows, type Verb } from '../verb.js';

const MAX_INDEX = 1000;
const DISK_FORMATS = new Map<string, ImageFormat>(
  Object.entries({
    '.vmdk': 'vmdk',
    '.vdi': 'vdi',
    '.vhd': 'vpc',
    '.qcow2': 'qcow2',
    '.img': 'raw',
    '.raw': 'raw',
  } as const),
);

const GENERAL = {
  'dry-run': { type: flag, aliases: ['n'], help: 'Only shows what would be made, with the numbers for `--unit`.' },
  options: {
    type: commaList(['keepallmacs', 'keepnatmacs', 'importtovdi']),
    help: 'By default every network card gets a new address, and disks become VMDK files.',
  },
};

const SYSTEM = {
  vsys: { type: integer('number', 0, MAX_INDEX), help: 'The machine that the next options are for, from 0.' },
  vmname: { type: converted(text('name'), checkName), help: "The machine's name." },
  ostype: { type: converted(text('id'), (id) => requireOsType(id).id), help: 'From `list ostypes`.' },
  group: { type: text('group'), help: 'Such as `/web`.' },
  basefolder: { type: path, help: "Where to make the machine's folder." },
  settingsfile: { type: path, help: "The folder of this file becomes the machine's." },
  description: { type: text('text'), help: 'Free text.' },
  cpus: { type: integer('number', 1, LIMITS.cpus), help: 'The number of virtual processors.' },
  memory: { type: integer('MB', LIMITS.minMemoryMb, LIMITS.maxMemoryMb), help: "The guest's memory." },
  eula: { type: choice(['show', 'accept']), help: 'A license agreement has to be accepted.' },
};

const UNIT = {
  unit: { type: integer('number', 0, MAX_INDEX), help: 'The line of `--dry-run` that the next options are for.' },
  ignore: { type: flag, help: 'Leaves the device or the disk out.' },
  disk: {
    type: text('path'),
    help: "The disk's file. Its extension sets the format: .vmdk, .vdi, .vhd, .qcow2 or .img.",
  },
  controller: { type: integer('unit', 0, MAX_INDEX), help: 'Moves the disk to the controller of that line.' },
  port: { type: integer('number', 0, LIMITS.storagePorts - 1), help: 'Moves the disk to that port.' },
  scsitype: { type: choice(['LsiLogic', 'BusLogic']), help: "A SCSI controller's model." },
};

type Choices = Scope<typeof SYSTEM, typeof UNIT>;
type Switches = NonNullable<Chosen<typeof GENERAL>['options']>;

/** @param taken gains the name */
function freeName(wanted: string, baseFolder: string, taken: Set<string>): string {
  let name = wanted;
  for (let count = 1; taken.has(name) || existsSync(folderFor({ name }, baseFolder)); count++)
    name = `${wanted}_${count}`;
  taken.add(name);
  return name;
}

function moveDisk(
  settings: Settings,
  units: readonly Unit[],
  { disk }: Unit,
  { controller: number, port }: Chosen<typeof UNIT>,
): void {
  const from = drivesOf(settings).find(({ attachment }) => attachment === disk)?.controller;
  const to = number === undefined ? from : units[number]?.controller;
  if (!disk || !from || !to)
    throw new UsageError("--controller and --port move a disk to a controller's unit; see --dry-run");
  from.attachments = from.attachments.filter((other) => other !== disk);
  if (port === undefined) return attachWhereFree(settings, to, disk);
  if (attachmentAt(to, { port, device: 0 }))
    throw new UserError(`Port ${port} of '${to.name}' is taken; choose another`);
  attach(settings, to, { ...disk, port, device: 0 });
}

function applyToUnit(settings: Settings, units: readonly Unit[], number: number, chosen: Chosen<typeof UNIT>): void {
  const unit = units[number];
  const unfit = (option: string): UsageError =>
    new UsageError(`${option} does not fit --unit ${number}; see --dry-run`);
  if (!unit) throw unfit('This appliance');
  if (chosen.disk !== undefined) {
    if (!unit.disk?.medium) throw unfit('--disk');
    unit.disk.medium.path = chosen.disk;
  }
  if (chosen.scsitype) {
    if (!unit.controller) throw unfit('--scsitype');
    setChipset(unit.controller, chosen.scsitype);
  }
  if ((chosen.controller ?? chosen.port) !== undefined) moveDisk(settings, units, unit, chosen);
  if (chosen.ignore) {
    if (!unit.remove) throw unfit('--ignore');
    unit.remove();
  }
}

function placeMedia({ settings, paths }: Machine): void {
  for (const medium of attachedMedia(settings)) {
    medium.path = resolve(paths.folder, medium.path);
    const format = medium.kind === 'hdd' ? DISK_FORMATS.get(extname(medium.path).toLowerCase()) : 'raw';
    if (!format) throw new UsageError(`'${medium.path}' must end in one of ${[...DISK_FORMATS.keys()].join(' ')}`);
    medium.format = format;
  }
}

/** Applies the user's choices to one machine, and prints the outcome. */
function plan(
  system: ImportedSystem,
  index: number,
  { options, units: chosen }: Choices,
  switches: Switches,
  names: Set<string>,
): Arrival {
  const { settings } = system;
  const base = options.basefolder ?? machineFolder(readRegistry());
  settings.name = options.vmname ?? freeName(settings.name, base, names);
  const machine = machineIn(options.settingsfile ? dirname(options.settingsfile) : folderFor(settings, base), settings);
  const units = unitsOf(system, machine);
  settings.osType = options.ostype ?? settings.osType;
  settings.groups = options.group === undefined ? settings.groups : [options.group.replace(/^\/?/, '/')];
  settings.description = options.description ?? settings.description;
  settings.cpus = options.cpus ?? settings.cpus;
  settings.memoryMb = options.memory ?? settings.memoryMb;
  for (const nic of settings.nics) {
    const keepsMac = switches.includes('keepallmacs') || (switches.includes('keepnatmacs') && nic.attachment === 'nat');
    if (!keepsMac) nic.mac = generateMac();
  }
  if (switches.includes('importtovdi')) {
    for (const disk of attachedMedia(settings, 'hdd')) disk.path = disk.path.replace(/vmdk$/, 'vdi');
  }
  for (const [number, choices] of chosen) applyToUnit(settings, units, number, choices);
  placeMedia(machine);

  const lines = units.flatMap((unit, number) => {
    const [heading, vsys] = [`${String(number).padStart(2)}: ${unit.describe()}`, `--vsys ${index}`];
    if (chosen.get(number)?.ignore) return `${heading} -- disabled`;
    return [
      heading,
      ...(unit.option ? [`    (change with "${vsys} --${unit.option}")`] : []),
      ...(unit.disk ? [`    (change target path with "${vsys} --unit ${number} --disk path")`] : []),
      ...(unit.remove ? [`    (disable with "${vsys} --unit ${number} --ignore")`] : []),
    ];
  });
  const license = options.eula === 'show' ? ['', ...system.license.split('\n'), ''] : [];
  print(`Virtual system ${index}:`, ...[...lines, ...license].map((line) => printable(line.replaceAll('\t', ' '))));
  const media = attachedMedia(settings);
  return { ...machine, contents: system.contents.filter(({ medium }) => media.includes(medium)) };
}

export const verb: Verb = {
  usage: 'headbox import <file.ovf|file.ova> [options]',
  description:
    'Makes and registers the machines of an appliance, and checks its manifest. What would reach into the host, such as ' +
    'shared folders, is left out and listed.',
  rows: optionRows({ ...GENERAL, ...SYSTEM, ...UNIT }),

  async run(line) {
    const { general, systems: choices, operands } = parseScoped(line, { general: GENERAL, system: SYSTEM, unit: UNIT });
    const file = resolve(onlyOperand(operands, "the appliance's file"));
    process.stderr.write(`Interpreting ${file}...\n`);
    const [source, machineType] = await Promise.all([openPackage(file), currentMachineType()]);
    const systems = readDescriptor(file, source.descriptor, machineType);
    process.stderr.write('OK.\n');
    checkSystemsExist(choices, systems.length);

    const names = new Set(
      listMachines(readRegistry())
        .filter(isAccessible)
        .map(({ settings }) => settings.name),
    );
    const arrivals = systems.map((system, index) =>
      plan(system, index, choices.get(index) ?? { options: {}, units: new Map() }, general.options ?? [], names),
    );
    for (const loss of systems.flatMap(({ losses }) => losses)) note(`not carried over: ${printable(loss)}`);
    if (general['dry-run'] || [...choices.values()].some(({ options }) => options.eula === 'show')) return;

    const unaccepted = systems.findIndex(
      ({ license }, index) => license && choices.get(index)?.options.eula !== 'accept',
    );
    if (0 <= unaccepted) {
      throw new UserError(
        `Cannot import until the license agreement is accepted: read it with '--vsys ${unaccepted} --eula show', then give '--eula accept'`,
      );
    }
    await Progress.during((show) => importMachines(source, arrivals, show));
    print('Successfully imported the appliance.');
  },
};
