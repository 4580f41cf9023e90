/** A machine's tree of snapshots, as its settings hold it. */
import { join } from 'node:path';
import { NotFound, UserError } from '../base/errors.js';
import { type Machine, parseUuid } from './registry.js';
import { hardwareSchema, type Settings, type Snapshot } from './settings.js';

export function snapshotFolder({ settings, paths }: Machine): string {
  return settings.snapshotFolder ?? paths.snapshots;
}

/** Neither need exist. */
export function snapshotFiles(machine: Machine, uuid: string): Record<'state' | 'nvram', string> {
  return { state: join(snapshotFolder(machine), `${uuid}.sav`), nvram: join(snapshotFolder(machine), `${uuid}.nvram`) };
}

/** A copy with every key, so that assigning it also unsets what was not set. */
export function copyHardware(from: Snapshot['hardware']): Snapshot['hardware'] {
  const keys = Object.keys(hardwareSchema.entries) as (keyof Snapshot['hardware'])[];
  return structuredClone(Object.fromEntries(keys.map((key) => [key, from[key]]))) as Snapshot['hardware'];
}

export function noSnapshots(): UserError {
  return new NotFound('This machine does not have any snapshots');
}

/** With no name, the current one. Of several with one name, the oldest, as in VirtualBox. */
export function findSnapshot({ snapshots, currentSnapshot }: Settings, nameOrUuid: string | undefined): Snapshot {
  if (snapshots.length === 0) throw noSnapshots();
  const uuid = nameOrUuid === undefined ? currentSnapshot : parseUuid(nameOrUuid);
  const found = snapshots.find((each) => each.uuid === uuid) ?? snapshots.find(({ name }) => name === nameOrUuid);
  if (found) return found;
  throw new NotFound(
    `Could not find a snapshot named '${nameOrUuid ?? 'current'}'; 'headbox snapshot VM list' shows them`,
  );
}

export function removeSnapshot(settings: Settings, { uuid, parent }: Snapshot): void {
  settings.snapshots = settings.snapshots.filter((other) => other.uuid !== uuid);
  for (const other of settings.snapshots) if (other.parent === uuid) other.parent = parent;
  if (settings.currentSnapshot === uuid) settings.currentSnapshot = parent;
}
