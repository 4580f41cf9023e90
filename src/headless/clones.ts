import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { basename, extname, join } from 'node:path';
import { UserError } from '../base/errors.js';
import { makePrivateDirectory } from '../base/files.js';
import { convertImage } from '../emulator/flatten.js';
import { isCreatable, relinkOverlay } from '../emulator/images.js';
import { checkName, generateMac } from '../machine/defaults.js';
import {
  folderNameOf,
  storeNewMachine,
  unregisterMachine,
  updateMachine,
  withStoppedMachine,
} from '../machine/lifecycle.js';
import { chainOf, isInSnapshots, mediaOf } from '../machine/media.js';
import { type Machine, readRegistry } from '../machine/registry.js';
import type { Medium, Settings, Snapshot } from '../machine/settings.js';
import { copyHardware, snapshotFiles } from '../machine/snapshots.js';
import { createChild, deleteMedia, registerNewMedium } from './media.js';
import { duplicateFile } from './snapshots.js';

export interface CloneOptions {
  readonly name: string;
  readonly uuid?: string | undefined;
  readonly groups?: string[] | undefined;
  readonly baseFolder?: string | undefined;
  readonly register: boolean;
  /** In place of the machine as it is now. */
  readonly snapshot: Snapshot | undefined;
  readonly disks: 'linked' | 'flattened' | 'with snapshots';
  readonly keepsMac: (nic: Settings['nics'][number]) => boolean;
  readonly keepsDiskNames: boolean;
  readonly keepsHardwareUuid: boolean;
}

function settingsOfClone(source: Settings, options: CloneOptions): Settings {
  const { name, uuid = randomUUID(), groups = source.groups, snapshot, disks } = options;
  const settings: Settings = {
    ...structuredClone(source),
    ...copyHardware(snapshot?.hardware ?? source),
    ...{ name: checkName(name), uuid, groups, snapshotFolder: undefined },
    ...(disks !== 'with snapshots' && { snapshots: [], currentSnapshot: undefined }),
  };
  const macs = source.nics.map(generateMac);
  for (const hardware of [settings, ...settings.snapshots.map((each) => each.hardware)]) {
    hardware.hardwareUuid = options.keepsHardwareUuid ? (hardware.hardwareUuid ?? source.uuid) : undefined;
    for (const [index, nic] of hardware.nics.entries()) if (!options.keepsMac(nic)) nic.mac = macs[index] ?? nic.mac;
  }
  settings.recording.enabled = false; // It would write over the source's file.
  return settings;
}

/** Makes the clone's own medium for each of the source's, once. */
class DiskCopier {
  readonly copies = new Map<string, Medium>();
  #count = 0;

  constructor(
    private readonly target: Machine,
    private readonly options: CloneOptions,
  ) {}

  async copy(medium: Medium): Promise<Medium> {
    const copy = this.copies.get(medium.uuid) ?? (await this.#make(medium));
    this.copies.set(medium.uuid, copy);
    return copy;
  }

  async #make(medium: Medium): Promise<Medium> {
    const { paths } = this.target;
    if (this.options.disks === 'linked') return createChild(medium, paths.snapshots);
    const [, parent, ...older] = chainOf(readRegistry(), medium);
    if (this.options.disks === 'with snapshots' && parent) {
      const [base, uuid] = [await this.copy(parent), randomUUID()];
      const overlay = { path: join(paths.snapshots, `{${uuid}}.qcow2`), format: medium.format };
      duplicateFile(medium.path, overlay.path);
      await relinkOverlay(overlay, base);
      return registerNewMedium(overlay, { uuid, parent: base.uuid, type: medium.type });
    }
    const base = older.at(-1) ?? parent ?? medium;
    const [format, extension] = isCreatable(base.format)
      ? [base.format, extname(base.path)]
      : (['qcow2', '.qcow2'] as const);
    const numbered = `${folderNameOf(this.options.name)}-disk${++this.#count}`;
    const path = join(
      paths.folder,
      (this.options.keepsDiskNames ? basename(base.path, extname(base.path)) : numbered) + extension,
    );
    await convertImage(medium, { path, format, fixed: false });
    return registerNewMedium({ path, format });
  }
}

async function clone(source: Machine, options: CloneOptions): Promise<Machine> {
  const settings = settingsOfClone(source.settings, options);
  // Until it has disks of its own, the clone is stored with none: it must never write to the source's, or delete them.
  const bare = { ...settings, controllers: [], snapshots: [], currentSnapshot: undefined };
  const machine = await storeNewMachine(bare, { register: true, baseFolder: options.baseFolder });
  const copier = new DiskCopier(machine, options);
  try {
    if (options.disks !== 'flattened') makePrivateDirectory(machine.paths.snapshots);
    for (const medium of mediaOf(settings).filter(isInSnapshots))
      Object.assign(medium, { parent: undefined, type: undefined }, await copier.copy({ ...medium }));
    const nvram = options.snapshot ? snapshotFiles(source, options.snapshot.uuid).nvram : source.paths.nvram;
    if (existsSync(nvram)) duplicateFile(nvram, machine.paths.nvram);
    for (const { uuid } of settings.snapshots) {
      const [from, to] = [snapshotFiles(source, uuid), snapshotFiles(machine, uuid)];
      for (const kind of ['state', 'nvram'] as const) if (existsSync(from[kind])) duplicateFile(from[kind], to[kind]);
    }
    await updateMachine(settings.uuid, (stored) => Object.assign(stored, settings));
  } catch (error) {
    await deleteMedia([...copier.copies.values()]);
    await unregisterMachine(settings.uuid, true);
    throw error;
  }
  if (!options.register) await unregisterMachine(settings.uuid, false);
  return machine;
}

/** A snapshot's disks never change, so it can be cloned while its machine runs. */
export function cloneMachine(source: Machine, options: CloneOptions): Promise<Machine> {
  if (options.snapshot) return clone(source, options);
  if (options.disks === 'linked')
    throw new UserError("A linked clone needs --snapshot; take one with 'headbox snapshot'");
  return withStoppedMachine(source.settings.uuid, (stopped) => clone(stopped, options));
}
