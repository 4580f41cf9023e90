import { askRunner, ignoreNoRunner } from '../../headless/control.js';
import { listHostUsb } from '../../machine/host-usb.js';
import { OS_TYPES } from '../../machine/os-types.js';
import { isAccessible, listMachines, readRegistry, type Registry } from '../../machine/registry.js';
import type { Medium, Settings } from '../../machine/settings.js';
import { isUp, readState } from '../../machine/state.js';
import type { UsbDeviceStatus } from '../../vrde/status.js';
import { bridgeableInterfaces, hostInfo, hostOnlyInterfaces, systemProperties } from '../info/host.js';
import { describeMachine } from '../info/index.js';
import { asObject, fieldLines, fieldObject, type Fields, humanReadable, jsonText, type Row } from '../info/rows.js';
import { usbDeviceRows, usbFilterRows } from '../info/usb.js';
import { chooseCommand, onlyOperand, parseOptions } from '../options.js';
import { print } from '../output.js';
import { flag } from '../values.js';
import { optionRows, type Verb } from '../verb.js';

const OPTIONS = {
  long: { type: flag, aliases: ['l'], help: 'Shows each machine as `showvminfo` does.' },
  sorted: { type: flag, aliases: ['s'], help: 'Sorts the machines by name.' },
  json: { type: flag, help: 'Prints an array of objects; for `systemproperties` and `hostinfo`, one object.' },
};

interface Listing {
  readonly lines: readonly string[];
  readonly json: unknown;
}

interface Subject {
  readonly help: string;
  list(registry: Registry, options: { long?: boolean; sorted?: boolean }): Listing | Promise<Listing>;
}

function items(all: readonly Fields[], width?: number, title?: string): Listing {
  const blocks = all.flatMap((fields) => [...fieldLines(fields, width), '']);
  return {
    lines: title === undefined ? blocks : [title, '', ...(all.length === 0 ? ['<none>', ''] : blocks)],
    json: all.map(fieldObject),
  };
}

function single(fields: Fields, width: number): Listing {
  return { lines: fieldLines(fields, width), json: fieldObject(fields) };
}

function machines(help: string, onlyRunning: boolean): Subject {
  return {
    help,
    async list(registry, { long, sorted }) {
      const all = listMachines(registry);
      const chosen = all.filter(isAccessible).filter((machine) => !onlyRunning || isUp(readState(machine).state));
      if (sorted) chosen.sort((a, b) => a.settings.name.localeCompare(b.settings.name));
      const broken = all.flatMap((machine) =>
        onlyRunning || isAccessible(machine)
          ? []
          : { name: '<inaccessible>', uuid: machine.uuid, state: 'inaccessible' },
      );
      const short = (list: typeof broken): string[] => list.map(({ name, uuid }) => `"${name}" {${uuid}}`);
      if (long) {
        const described = await Promise.all(chosen.map(describeMachine));
        return {
          lines: [...described.flatMap((rows) => [...humanReadable(rows), '']), ...short(broken)],
          json: described.map(asObject),
        };
      }
      const json = [
        ...chosen.map((machine) => ({
          name: machine.settings.name,
          uuid: machine.settings.uuid,
          state: readState(machine).state,
        })),
        ...broken,
      ];
      return { lines: short(json), json };
    },
  };
}

function media(help: string, wanted: Medium['kind']): Subject {
  return {
    help,
    async list(registry) {
      const { mediumFields } = await import('../info/media.js');
      const all: Fields[] = [];
      for (const medium of registry.media) if (medium.kind === wanted) all.push(await mediumFields(registry, medium));
      return items(all, 16);
    },
  };
}

function fieldsOf(rows: readonly Row[]): Fields {
  return Object.fromEntries(rows.flatMap(({ line }) => (line?.[0] ? [line] : [])));
}

async function usbDevices(registry: Registry): Promise<Fields[]> {
  const devices = new Map<string, { device: UsbDeviceStatus; machineName?: string }>();
  for (const host of listHostUsb()) devices.set(host.uuid, { device: { ...host, isRemote: false, isAttached: false } });
  for (const machine of listMachines(registry).filter(isAccessible)) {
    for (const device of (await askRunner(machine, 'status').catch(ignoreNoRunner))?.usb ?? []) {
      if (device.isRemote || device.isAttached)
        devices.set(device.uuid, { device, machineName: machine.settings.name });
    }
  }
  return Array.from(devices.values(), ({ device, machineName }) => ({
    ...fieldsOf(usbDeviceRows(device)),
    Remote: device.isRemote ? 'yes' : 'no',
    Machine: machineName,
    'Current State': device.isAttached ? 'Captured' : 'Available',
  }));
}

function namesIn(registry: Registry, namesOf: (settings: Settings) => string[]): string[] {
  return [
    ...new Set(
      listMachines(registry)
        .filter(isAccessible)
        .flatMap(({ settings }) => namesOf(settings)),
    ),
  ].sort();
}

const NOTHING: Subject = { help: 'Always empty.', list: () => items([]) };

const SUBJECTS: Record<string, Subject> = {
  vms: machines('The registered machines.', false),
  runningvms: machines('Those that run, or wait for a teleport.', true),
  groups: {
    help: "The machines' groups.",
    list(registry) {
      const json = namesIn(registry, ({ groups }) => groups);
      return { lines: json.map((name) => `"${name}"`), json };
    },
  },
  ostypes: {
    help: 'The values for `--ostype`.',
    list: () =>
      items(
        OS_TYPES.map(({ id, description, family, is64Bit }) => ({
          ID: id,
          Description: description,
          'Family ID': family,
          'Family Desc': family,
          '64 bit': is64Bit,
        })),
        13,
      ),
  },
  hdds: media('The known hard disks.', 'hdd'),
  dvds: media('The known discs.', 'dvddrive'),
  floppies: media('The known floppies.', 'fdd'),
  bridgedifs: { help: "The host's Ethernet interfaces.", list: async () => items(await bridgeableInterfaces()) },
  hostonlyifs: {
    help: 'Those from `hostonlyif create`.',
    list: async (registry) => items(await hostOnlyInterfaces(registry)),
  },
  intnets: {
    help: 'The internal networks.',
    list: (registry) =>
      items(
        namesIn(registry, ({ nics }) =>
          nics.flatMap((nic) => (nic.attachment === 'intnet' ? nic.internalNetwork : [])),
        ).map((Name) => ({ Name })),
      ),
  },
  usbhost: {
    help: 'The USB devices of the host and of viewers.',
    list: async (registry) => items(await usbDevices(registry), 29, 'Host USB Devices:'),
  },
  usbfilters: {
    help: 'The global USB filters.',
    list: ({ usbFilters = [] }) =>
      items(
        usbFilters.map((filter, index) => fieldsOf(usbFilterRows(filter, index, true))),
        29,
        'Global USB Device Filters:',
      ),
  },
  systemproperties: { help: 'Limits and global settings.', list: (registry) => single(systemProperties(registry), 33) },
  hostinfo: { help: "The host's processors and memory.", list: () => single(hostInfo(), 0) },
  extpacks: { help: 'None is needed.', list: () => ({ lines: ['Extension Packs: 0'], json: [] }) },
  ...{ dhcpservers: NOTHING, natnets: NOTHING, hostonlynets: NOTHING },
};

export const verb: Verb = {
  usage: 'headbox list [options] <subject>',
  description: 'Lists what headbox knows.',
  rows: [...Object.entries(SUBJECTS).map(([syntax, { help }]) => ({ syntax, help })), ...optionRows(OPTIONS)],

  async run(line) {
    const { options, operands } = parseOptions(line, OPTIONS);
    const { lines, json } = await chooseCommand(SUBJECTS, onlyOperand(operands, 'what to list')).list(
      readRegistry(),
      options,
    );
    print(...(options.json ? [jsonText(json)] : lines));
  },
};
