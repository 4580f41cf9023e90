import { askRunner, ignoreNoRunner, type RunnerStatus } from '../../headless/control.js';
import { findOsType } from '../../machine/os-types.js';
import type { Machine } from '../../machine/registry.js';
import type { Settings } from '../../machine/settings.js';
import { snapshotFolder } from '../../machine/snapshots.js';
import { guestProcessId, readState } from '../../machine/state.js';
import { deviceRows } from './hardware.js';
import { recordingRows } from './recording.js';
import { group, type Row, row } from './rows.js';
import { snapshotRows } from './snapshots.js';
import { usbRows } from './usb.js';
import { vrdeRows } from './vrde.js';

const BOOT_NAMES = { none: 'Not Assigned', floppy: 'Floppy', dvd: 'DVD', disk: 'HardDisk', net: 'Network' };

/** Tools read these, though they have no effect here. */
const ALWAYS_SHOWN = Object.entries({ chipset: 'piix3', hwvirtex: 'on' });

function generalRows({ settings, paths }: Machine): Row[] {
  return [
    row('name', 'Name', settings.name),
    row('groups', 'Groups', settings.groups.join()),
    row('ostype', 'Guest OS', findOsType(settings.osType)?.description ?? settings.osType),
    row('UUID', 'UUID', settings.uuid),
    row('CfgFile', 'Config file', paths.settings),
    row('SnapFldr', 'Snapshot folder', snapshotFolder({ settings, paths })),
    row('LogFldr', 'Log folder', paths.logs),
    row('hardwareuuid', 'Hardware UUID', settings.hardwareUuid ?? settings.uuid),
    row('memory', 'Memory size', settings.memoryMb, `${settings.memoryMb}MB`),
    row('vram', 'VRAM size', settings.vramMb, `${settings.vramMb}MB`),
    row('machinetype', 'QEMU machine type', settings.machineType),
    row('firmware', 'Firmware', settings.firmware.toUpperCase()),
    row('cpus', 'Number of CPUs', settings.cpus),
    ...settings.bootOrder.map((kind, at) => row(`boot${at + 1}`, `Boot Device ${at + 1}`, kind, BOOT_NAMES[kind])),
    row('acpi', 'ACPI', settings.acpi),
    row('ioapic', 'IOAPIC', settings.ioapic),
    row('rtcuseutc', 'RTC', settings.rtcUseUtc, settings.rtcUseUtc ? 'UTC' : 'local time'),
    ...Array.from(new Map([...ALWAYS_SHOWN, ...settings.noted]), ([name, value]) =>
      row(name, `--${name}`, /^\d+$/.test(value) ? Number(value) : value),
    ),
  ];
}

function stateRows(machine: Machine, status: RunnerStatus | undefined): Row[] {
  const recorded = readState(machine);
  const state = status?.state ?? recorded.state;
  const since = recorded.since.replace(/Z$/, '000000'); // VirtualBox gives nanoseconds and no zone.
  const guestPid = guestProcessId(machine);
  return [
    group('State', `${state === 'poweroff' ? 'powered off' : state} (since ${since})`, {
      VMState: state,
      VMStateChangeTime: since,
    }),
    ...(state === 'saved' ? [row('VMStateFile', 'State file', machine.paths.savedState)] : []),
    ...(status?.notice === undefined ? [] : [row('VMStateNotice', 'Notice', status.notice)]),
    ...(status
      ? [row('SessionName', 'Session name', 'headless'), row('SessionPID', 'Runner process', status.pid)]
      : []),
    ...(guestPid === undefined ? [] : [row('QemuPID', 'QEMU process', guestPid)]),
  ];
}

function serverRows({ teleporter, autostart }: Settings): Row[] {
  return [
    row('teleporterenabled', 'Teleporter Enabled', teleporter.enabled),
    row('teleporterport', 'Teleporter Port', teleporter.port),
    row('teleporteraddress', 'Teleporter Address', teleporter.address),
    row('teleporterpassword', 'Teleporter Password', teleporter.verifier ? '********' : ''),
    row('autostart-enabled', 'Autostart Enabled', autostart.enabled),
    row('autostart-delay', 'Autostart Delay', autostart.delay),
    row('autostop-type', 'Autostop Type', autostart.stopType),
  ];
}

export function describeSettings(machine: Machine): Row[] {
  return [...generalRows(machine), ...deviceRows(machine.settings)];
}

/** Everything known of a machine, in VirtualBox's order. */
export async function describeMachine(machine: Machine): Promise<Row[]> {
  const { settings } = machine;
  const status = await askRunner(machine, 'status').catch(ignoreNoRunner);
  return [
    ...generalRows(machine),
    ...stateRows(machine, status),
    row('graphicscontroller', 'Graphics Controller', settings.graphicsController),
    row('monitorcount', 'Monitor count', settings.monitorCount),
    ...serverRows(settings),
    ...deviceRows(settings),
    ...vrdeRows(settings.vrde, status),
    ...usbRows(settings.usb, status?.usb ?? []),
    ...recordingRows(machine, status),
    ...(settings.description === '' ? [] : [row('description', 'Description', settings.description)]),
    ...snapshotRows(settings),
  ];
}
