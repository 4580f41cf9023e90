/**
 * A snapshot freezes each disk, and gives the machine a differencing image on top. The caller holds the machine's
 * session, and no QEMU has its disks open. Each step leaves every disk whole, so a kill costs at most some space.
 */
import { constants, copyFileSync, existsSync, linkSync, rmSync } from 'node:fs';
import { UserError } from '../base/errors.js';
import { makePrivateDirectory, removeDurably, renameDurably, syncToDisk } from '../base/files.js';
import { mergeOverlay, relinkOverlay } from '../emulator/images.js';
import { keepFullSize } from '../emulator/vhd.js';
import { updateMachine } from '../machine/lifecycle.js';
import { childrenOf, descendantsOf, isInSnapshots, isTemplate, mediaOf, parentOf, usersOf } from '../machine/media.js';
import {
  isAccessible,
  listMachines,
  type Machine,
  readMachine,
  readRegistry,
  updateRegistry,
} from '../machine/registry.js';
import type { Medium, Settings, Snapshot } from '../machine/settings.js';
import { copyHardware, findSnapshot, removeSnapshot, snapshotFiles, snapshotFolder } from '../machine/snapshots.js';
import { attachedMedia } from '../machine/storage.js';
import { createChild, deleteMedia } from './media.js';

export type NewSnapshot = Pick<Snapshot, 'uuid' | 'name' | 'description'>;

/** The copy gets its name only when it is whole. A state is never written to again, so it can be linked. */
export function duplicateFile(from: string, to: string, how: 'copy' | 'link' = 'copy'): void {
  const draft = `${to}.draft`;
  rmSync(draft, { force: true });
  const copy = (): void => copyFileSync(from, draft, constants.COPYFILE_FICLONE);
  try {
    (how === 'link' ? () => linkSync(from, draft) : copy)();
  } catch {
    copy();
  }
  syncToDisk(draft);
  renameDurably(draft, to);
}

/** Gives `hardware` a new child in place of each of its disks. */
export async function branchDisks(hardware: Pick<Settings, 'controllers'>, folder: string): Promise<void> {
  const made: Medium[] = [];
  try {
    for (const medium of attachedMedia(hardware).filter(isInSnapshots)) {
      made.push(await createChild(medium, folder));
      Object.assign(medium, { type: undefined }, made.at(-1));
    }
  } catch (error) {
    await deleteMedia(made);
    throw error;
  }
}

/** A frozen disk that another machine goes on writing to would spoil all that is built on it. */
export function checkCanFreeze({ settings }: Machine): void {
  const others = listMachines(readRegistry())
    .filter(isAccessible)
    .filter((other) => other.settings.uuid !== settings.uuid);
  for (const { path } of attachedMedia(settings).filter(isInSnapshots)) {
    const other = others.find((each) => attachedMedia(each.settings).some((medium) => medium.path === path));
    if (other) throw new UserError(`'${path}' is attached to '${other.settings.name}' too; detach it there first`);
  }
}

/** If the snapshot's state file is there, or the machine is saved, that memory is part of it. */
export async function takeSnapshot({ paths }: Machine, snapshot: NewSnapshot): Promise<void> {
  const machine = readMachine(paths.settings);
  const files = snapshotFiles(machine, snapshot.uuid);
  checkCanFreeze(machine);
  makePrivateDirectory(snapshotFolder(machine));
  if (existsSync(paths.savedState)) duplicateFile(paths.savedState, files.state, 'link');
  if (existsSync(paths.nvram)) duplicateFile(paths.nvram, files.nvram);
  const hardware = copyHardware(machine.settings);
  await branchDisks(machine.settings, snapshotFolder(machine));
  await updateMachine(machine.settings.uuid, (settings) => {
    const taken = {
      takenAt: new Date().toISOString(),
      hasState: existsSync(files.state),
      parent: settings.currentSnapshot,
    };
    settings.snapshots.push({ ...snapshot, ...taken, hardware });
    settings.currentSnapshot = snapshot.uuid;
    settings.controllers = machine.settings.controllers;
  });
}

/** A saved state never stands beside disks that it does not belong to: the old goes first, and the new comes last. */
export async function restoreSnapshot(machine: Machine, snapshot: Snapshot): Promise<void> {
  const { settings, paths } = machine;
  const files = snapshotFiles(machine, snapshot.uuid);
  if (snapshot.hasState && !existsSync(files.state))
    throw new UserError(`The snapshot's '${files.state}' is missing; put it back`);
  const hardware = copyHardware(snapshot.hardware);
  await branchDisks(hardware, snapshotFolder(machine));
  removeDurably(paths.savedState);
  await updateMachine(settings.uuid, (stored) => Object.assign(stored, hardware, { currentSnapshot: snapshot.uuid }));
  if (existsSync(files.nvram)) duplicateFile(files.nvram, paths.nvram);
  else rmSync(paths.nvram, { force: true });
  if (snapshot.hasState) duplicateFile(files.state, paths.savedState, 'link');
  for (const medium of attachedMedia(settings, 'hdd')) await release(machine, medium);
}

export async function deleteSnapshot({ paths }: Machine, uuid: string): Promise<void> {
  const machine = readMachine(paths.settings);
  const snapshot = findSnapshot(machine.settings, uuid);
  // From here on, nothing relies on its disks being as they were.
  await updateMachine(machine.settings.uuid, (settings) => removeSnapshot(settings, snapshot));
  for (const file of Object.values<string>(snapshotFiles(machine, uuid))) rmSync(file, { force: true });
  for (const medium of attachedMedia(snapshot.hardware, 'hdd')) await release(machine, medium);
}

/** Frees the space of a medium that may have lost its last use. One that several others are built on has to stay. */
async function release(machine: Machine, { uuid }: Medium): Promise<void> {
  const registry = readRegistry();
  const medium = registry.media.find((known) => known.uuid === uuid);
  if (
    !medium ||
    0 < usersOf(registry, medium).length ||
    isTemplate(medium) ||
    !listMachines(registry).every(isAccessible)
  )
    return;
  const [child, ...more] = childrenOf(registry, medium);
  const parent = parentOf(registry, medium);
  const isOurs = (each: Medium): boolean =>
    usersOf(registry, each).every(({ settings }) => settings.uuid === machine.settings.uuid);
  if (!child && parent) {
    await deleteMedia([medium]);
    await release(machine, parent);
  } else if (child && more.length === 0 && descendantsOf(registry, medium).every(isOurs) && isInUse(machine, child)) {
    await merge(machine, child, medium);
  }
}

/** A clone that is not registered just now still needs its own image. */
function isInUse({ paths }: Machine, medium: Medium): boolean {
  const used = mediaOf(readMachine(paths.settings).settings);
  return [medium, ...descendantsOf(readRegistry(), medium)].some(({ uuid }) => used.some((each) => each.uuid === uuid));
}

/** The base takes the child's content and its place, so a disk ends up in the file and the format that it began in. */
async function merge({ settings }: Machine, child: Medium, base: Medium): Promise<void> {
  await relinkOverlay(child, base); // A merge that was killed may have left it pointing past its base.
  await mergeOverlay(child);
  keepFullSize(base);
  for (const grandchild of childrenOf(readRegistry(), child)) await relinkOverlay(grandchild, base);
  await updateRegistry((registry) => childrenOf(registry, child).forEach((each) => (each.parent = base.uuid)));
  await updateMachine(settings.uuid, (stored) => {
    for (const medium of mediaOf(stored)) {
      if (medium.parent === child.uuid) medium.parent = base.uuid;
      if (medium.uuid === child.uuid) Object.assign(medium, { parent: undefined, type: undefined }, base);
    }
  });
  await deleteMedia([child]);
}
