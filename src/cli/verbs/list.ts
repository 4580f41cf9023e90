import { askRunner, ignoreNoRunner } from '../../headless/control.js';
import { listHostUsb } from '../../machine/host-usb.js';
import { OS_TYPES } from '../../machine/os-types.js';
import { isAccessible, listMachines, readRegistry } from '../../machine/registry.js';
import { isUp, readState } from '../../machine/state.js';
import type { UsbDeviceStatus } from '../../vrde/status.js';
import { describeMachine } from '../info/index.js';
import { humanReadable, type Row, row } from '../info/rows.js';
import { usbDeviceRows, usbFilterRows } from '../info/usb.js';
import { onlyOperand, parseOptions } from '../options.js';
import { labelled, print } from '../output.js';
import { choice, flag, Words } from '../values.js';
import { optionRows, type Verb } from '../verb.js';

const SUBJECTS = choice(['vms', 'runningvms', 'ostypes', 'usbhost', 'usbfilters']);
const OPTIONS = { long: { type: flag, aliases: ['l'], help: 'Shows each machine as `showvminfo` does.' } };
const OS_TYPE_LABEL_WIDTH = 13;

function listOsTypes(): void {
  for (const { id, description, family, is64Bit } of OS_TYPES) {
    const fields = { ID: id, Description: description, 'Family ID': family, 'Family Desc': family, '64 bit': is64Bit };
    print(...Object.entries(fields).map(([label, value]) => labelled(label, String(value), OS_TYPE_LABEL_WIDTH)), '');
  }
}

function printSection(title: string, items: readonly Row[][]): void {
  print(title, '', ...(items.length === 0 ? ['<none>', ''] : items.flatMap((rows) => [...humanReadable(rows), ''])));
}

async function listUsbDevices(): Promise<void> {
  const devices = new Map<string, { device: UsbDeviceStatus; machineName?: string }>();
  for (const host of listHostUsb()) devices.set(host.uuid, { device: { ...host, isRemote: false, isAttached: false } });
  for (const machine of listMachines(readRegistry()).filter(isAccessible)) {
    for (const device of (await askRunner(machine, 'status').catch(ignoreNoRunner))?.usb ?? []) {
      if (device.isRemote || device.isAttached)
        devices.set(device.uuid, { device, machineName: machine.settings.name });
    }
  }
  const items = Array.from(devices.values(), ({ device, machineName }) => [
    ...usbDeviceRows(device),
    row('', 'Remote', device.isRemote ? 'yes' : 'no'),
    ...(machineName === undefined ? [] : [row('', 'Machine', machineName)]),
    row('', 'Current State', device.isAttached ? 'Captured' : 'Available'),
  ]);
  printSection('Host USB Devices:', items);
}

function listUsbFilters(): void {
  printSection(
    'Global USB Device Filters:',
    (readRegistry().usbFilters ?? []).map((filter, index) => usbFilterRows(filter, index, true)),
  );
}

export const verb: Verb = {
  usage: `headbox list [--long] ${SUBJECTS.syntax}`,
  description:
    'Lists the registered machines, the running ones, the guest OS types, the USB devices of the host and of viewers, or the global USB filters.',
  rows: optionRows(OPTIONS),

  async run(line) {
    const { options, operands } = parseOptions(line, OPTIONS);
    const subject = SUBJECTS.read(new Words([onlyOperand(operands, 'what to list')], 'list'));
    if (subject === 'ostypes') return listOsTypes();
    if (subject === 'usbhost') return listUsbDevices();
    if (subject === 'usbfilters') return listUsbFilters();
    for (const machine of listMachines(readRegistry())) {
      if (!isAccessible(machine)) {
        if (subject === 'vms') print(`"<inaccessible>" {${machine.uuid}}`);
      } else if (subject === 'vms' || isUp(readState(machine).state)) {
        if (options.long) print(...humanReadable(await describeMachine(machine)), '');
        else print(`"${machine.settings.name}" {${machine.settings.uuid}}`);
      }
    }
  },
};
