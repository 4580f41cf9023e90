/** Takes over a machine of VirtualBox's. Its disks stay where they are, and nothing else in its folder is ever touched. */
import { randomUUID } from 'node:crypto';
import { existsSync, realpathSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { UserError } from '../base/errors.js';
import { checkDataAreBeside, inspectImage } from '../emulator/foreign-images.js';
import { createOverlay } from '../emulator/images.js';
import { currentMachineType } from '../emulator/programs.js';
import { adoptMachines, checkIsNew, folderFor, machineIn } from '../machine/adoption.js';
import { registerMachine } from '../machine/lifecycle.js';
import { childrenOf, isTemplate } from '../machine/media.js';
import { type Machine, machineFolder, readMachine, readRegistry, type Registry } from '../machine/registry.js';
import type { Medium } from '../machine/settings.js';
import { attachedMedia, disksOf } from '../machine/storage.js';
import { differencingError, readVboxFile } from '../virtualbox/vbox-file.js';
import { Undertaking } from './undertaking.js';

function checkDisk(disk: Medium): void {
  // Deleting the machine deletes its disks.
  if (/\.vbox(-prev)?$/i.test(disk.path) || statSync(disk.path).isDirectory())
    throw new UserError(`'${disk.path}' is no disk image`);
  if (disk.format === 'raw') return;
  const facts = inspectImage(disk.path);
  if (facts.hasParent) throw differencingError(disk.path);
  if (facts.format === 'raw')
    throw new UserError(`'${disk.path}' is not a ${disk.format.toUpperCase()} image, or is damaged`);
  checkDataAreBeside(disk.path, facts);
  disk.format = facts.format;
}

/** Gives what the user should know. A file that headbox knows already stays what it is known as. */
function checkMedia({ settings }: Machine, registry: Registry): string[] {
  for (const medium of attachedMedia(settings)) {
    const known = registry.media.find(({ path }) => path === medium.path);
    if (known) Object.assign(medium, { type: undefined }, known);
    else if (medium.kind === 'hdd' && existsSync(medium.path)) checkDisk(medium);
    // Copies of a disk have one UUID in VirtualBox.
    if (!known && registry.media.some(({ uuid }) => uuid === medium.uuid)) medium.uuid = randomUUID();
  }
  return disksOf(settings).flatMap(({ medium, controller, attachment: { port, device } }) => {
    if (existsSync(medium.path)) return [];
    if (isTemplate(medium))
      throw new UserError(`Could not find the ${medium.type ?? ''} disk '${medium.path}'; put it there first`);
    const options = `--storagectl "${controller.name}" --port ${port} --device ${device} --medium FILE`;
    return `the disk '${medium.path}' is missing; put it there, or use 'storageattach ${options}'`;
  });
}

/** Gives the machine a child of each disk that must not be written to, and gives those disks. */
async function coverFrozenDisks(
  { settings, paths }: Machine,
  registry: Registry,
  { claim }: Undertaking,
): Promise<Medium[]> {
  const frozen = disksOf(settings).filter(
    ({ medium }) => isTemplate(medium) || 0 < childrenOf(registry, medium).length,
  );
  for (const { attachment, medium: base } of frozen) {
    const uuid = randomUUID();
    const path = join(paths.snapshots, `{${uuid}}.qcow2`);
    // Claimed only so that a failure removes it.
    claim(path);
    rmSync(path);
    await createOverlay(path, base);
    const type = base.type === 'immutable' ? base.type : undefined;
    attachment.medium = { uuid, path: realpathSync(path), format: 'qcow2', kind: 'hdd', parent: base.uuid, type };
  }
  return frozen.map(({ medium }) => medium);
}

/** Gives notes for the user. */
export async function takeOver(file: string): Promise<string[]> {
  const { settings, losses } = readVboxFile(file, await currentMachineType());
  const registry = readRegistry();
  const machine = machineIn(folderFor(settings, machineFolder(registry)), settings);
  const own = machine.paths.settings;
  // It may have snapshots by now, which would make the disks that the .vbox names out of date.
  if (existsSync(own) && readMachine(own).settings.uuid === settings.uuid) {
    await registerMachine(own);
    return [
      `this machine was taken over before, and its settings are those of '${own}'; remove that to read the .vbox again`,
    ];
  }

  checkIsNew(registry, machine);
  const missing = checkMedia(machine, registry);
  await Undertaking.run(async (undertaking) => {
    const bases = await coverFrozenDisks(machine, registry, undertaking);
    await adoptMachines([machine], undertaking.claim, bases);
  });
  return [...losses.map((loss) => `not carried over: ${loss}`), ...missing];
}
