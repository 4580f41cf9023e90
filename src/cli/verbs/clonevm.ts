import { UserError } from '../../base/errors.js';
import { cloneMachine } from '../../headless/clones.js';
import { findMachine } from '../../machine/registry.js';
import { findSnapshot } from '../../machine/snapshots.js';
import { hasSavedState } from '../../machine/state.js';
import { onlyOperand, parseOptions, scanOptions } from '../options.js';
import { note, print, Progress } from '../output.js';
import { choice, flag, groupList, path, text, uuidValue, type ValueType, Words } from '../values.js';
import { optionRows, type Verb, VM } from '../verb.js';

const CHOICES = choice(['link', 'keepallmacs', 'keepnatmacs', 'keepdisknames', 'keephwuuids']);

const choices: ValueType<string[]> = {
  syntax: `${CHOICES.syntax},...`,
  read: (words) =>
    words
      .next()
      .split(',')
      .map((word) => CHOICES.read(new Words([word], words.owner))),
};

const OPTIONS = {
  name: { type: text('name'), help: "By default the source's, with `Clone` after it." },
  snapshot: {
    type: text('uuid|name'),
    help: 'Clones that in place of the machine as it is. The machine may then be running.',
  },
  mode: { type: choice(['machine', 'machineandchildren', 'all']), help: '`all` copies the snapshots too.' },
  options: { type: choices, help: "`link` builds on the snapshot's disks in place of copying them." },
  groups: { type: groupList, help: "By default the source's." },
  basefolder: { type: path, help: "Where to make the clone's folder." },
  uuid: { type: uuidValue, help: 'A UUID of your choice.' },
  register: { type: flag, help: 'Registers the clone.' },
};

export const verb: Verb = {
  usage: `headbox clonevm ${VM} [options]`,
  description: 'Copies a machine. The clone is powered off, and has new MAC addresses unless told otherwise.',
  rows: optionRows(OPTIONS),

  async run(line) {
    const { options, operands } = parseOptions(line, OPTIONS);
    const chosen = scanOptions(line, OPTIONS).occurrences.flatMap(({ name, value }) =>
      name === 'options' ? (value as string[]) : [],
    );
    const source = findMachine(onlyOperand(operands));
    const { name = `${source.settings.name} Clone`, mode = 'machine' } = options;
    const snapshot = options.snapshot === undefined ? undefined : findSnapshot(source.settings, options.snapshot);
    if (mode !== 'machine' && snapshot)
      throw new UserError('A part of the tree cannot be cloned; leave out --snapshot or --mode');
    await Progress.during(() =>
      cloneMachine(source, {
        ...{ name, snapshot, uuid: options.uuid, groups: options.groups, baseFolder: options.basefolder },
        register: options.register ?? false,
        disks: chosen.includes('link') ? 'linked' : mode === 'all' ? 'with snapshots' : 'flattened',
        keepsMac: ({ attachment }) =>
          chosen.includes('keepallmacs') || (attachment === 'nat' && chosen.includes('keepnatmacs')),
        keepsDiskNames: chosen.includes('keepdisknames'),
        keepsHardwareUuid: chosen.includes('keephwuuids'),
      }),
    );
    if (snapshot?.hasState ?? hasSavedState(source))
      note("the guest's memory is not cloned, so the clone boots as after a power cut");
    print(`Machine has been successfully cloned as "${name}"`);
  },
};
