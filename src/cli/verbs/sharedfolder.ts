import { statSync } from 'node:fs';
import { NotFound, UserError } from '../../base/errors.js';
import { updateStoppedMachine } from '../../machine/lifecycle.js';
import { LIMITS, type Settings, type SharedFolder } from '../../machine/settings.js';
import { chooseCommand, onlyOperand, parseOptions, required } from '../options.js';
import { note } from '../output.js';
import { flag, path, text } from '../values.js';
import { optionRows, type Verb, VM } from '../verb.js';

/** 9p's limit for a tag. */
const MAX_NAME_BYTES = 31;

const OPTIONS = {
  name: { type: text('name'), help: `The tag that the guest mounts, of at most ${MAX_NAME_BYTES} bytes.` },
  hostpath: { type: path, help: 'The folder on the host.' },
  readonly: { type: flag, help: 'The guest cannot write to it.' },
  automount: { type: flag, help: 'Without effect: the guest mounts it itself.' },
  'auto-mount-point': { type: text('path'), help: 'Likewise.' },
  transient: { type: flag, help: 'Refused: folders change only while the machine is stopped.' },
};

function add({ sharedFolders }: Settings, folder: SharedFolder): void {
  const { name, hostPath } = folder;
  if (name === '' || MAX_NAME_BYTES < Buffer.byteLength(name))
    throw new UserError(`A shared folder's name needs 1 to ${MAX_NAME_BYTES} bytes`);
  if (!statSync(hostPath, { throwIfNoEntry: false })?.isDirectory())
    throw new UserError(`'${hostPath}' is not a folder; make it first`);
  if (sharedFolders.some((other) => other.name === name))
    throw new UserError(`Shared folder named '${name}' already exists`);
  if (LIMITS.sharedFolders <= sharedFolders.length)
    throw new UserError(`A machine has at most ${LIMITS.sharedFolders} shared folders; remove one`);
  sharedFolders.push(folder);
}

function remove({ sharedFolders }: Settings, name: string): void {
  const index = sharedFolders.findIndex((folder) => folder.name === name);
  if (index < 0) throw new NotFound(`Could not find a shared folder named '${name}'; 'headbox showvminfo' lists them`);
  sharedFolders.splice(index, 1);
}

export const verb: Verb = {
  usage: `headbox sharedfolder add|remove ${VM} --name <name> [--hostpath <path>] [options]`,
  description: 'Shares a folder of the host. In a Linux guest: `mount -t 9p -o trans=virtio NAME /mnt`.',
  rows: optionRows(OPTIONS),

  async run(line) {
    const { options, operands } = parseOptions(line, OPTIONS);
    const isAdded = chooseCommand({ add: true, remove: false }, operands[0]);
    const name = required(options.name, '--name');
    if (options.transient)
      throw new UserError('A folder cannot be transient; stop the machine, and leave out --transient');
    await updateStoppedMachine(onlyOperand(operands.slice(1)), (settings) =>
      isAdded
        ? add(settings, {
            name,
            hostPath: required(options.hostpath, '--hostpath'),
            readOnly: options.readonly ?? false,
          })
        : remove(settings, name),
    );
    if (options.automount ?? options['auto-mount-point'])
      note(`mounting is left to the guest: mount -t 9p -o trans=virtio ${name} /mnt`);
  },
};
