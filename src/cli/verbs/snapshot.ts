import { randomUUID } from 'node:crypto';
import { askRunner } from '../../headless/control.js';
import { withRunner } from '../../headless/detached.js';
import { deleteSnapshot, restoreSnapshot, takeSnapshot } from '../../headless/snapshots.js';
import { updateMachine, withStoppedMachine } from '../../machine/lifecycle.js';
import { findMachine, type Machine } from '../../machine/registry.js';
import { findSnapshot, noSnapshots } from '../../machine/snapshots.js';
import { guestProcessId } from '../../machine/state.js';
import { describeSettings } from '../info/index.js';
import { humanReadable, machineReadable } from '../info/rows.js';
import { snapshotRows } from '../info/snapshots.js';
import { checkNoneLeft, chooseCommand, onlyOperand, parseOptions, required } from '../options.js';
import { print, printable, Progress } from '../output.js';
import { flag, text } from '../values.js';
import { type HelpRow, type Verb, VM } from '../verb.js';

const SNAPSHOT = "the snapshot's name or UUID";

const OPTIONS = {
  description: { type: text('text'), aliases: ['desc'], help: '' },
  name: { type: text('name'), aliases: ['newname'], help: '' },
  uniquename: { type: text('flags'), help: '' },
  ...Object.fromEntries(['live', 'pause', 'details'].map((name) => [name, { type: flag, help: '' }])),
  current: { type: flag, help: '' },
  machinereadable: { type: flag, help: '' },
};

type Line = ReturnType<typeof parseOptions<typeof OPTIONS>>;

interface Command extends HelpRow {
  run(machine: Machine, line: Line): void | Promise<void>;
}

function uniqueName({ settings }: Machine, name: string, flags: string): string {
  const has = (word: string): boolean => flags.toLowerCase().split(',').includes(word);
  const isTaken = (candidate: string): boolean => settings.snapshots.some((snapshot) => snapshot.name === candidate);
  const stem = has('space') ? `${name} ` : name;
  if (!(has('number') || has('timestamp')) || !(has('force') || isTaken(name))) return name;
  if (has('timestamp')) return stem + new Date().toISOString();
  let number = has('force') ? 1 : 2;
  while (isTaken(`${stem}${number}`)) number++;
  return `${stem}${number}`;
}

/** Has the runner do it if there is a guest. */
function change(
  machine: Machine,
  live: () => Promise<void>,
  stopped: (machine: Machine) => Promise<void>,
): Promise<void> {
  return Progress.during(() =>
    guestProcessId(machine) === undefined
      ? withStoppedMachine(machine.settings.uuid, stopped)
      : withRunner(machine, live),
  );
}

async function restore({ settings: { uuid } }: Machine, nameOrUuid: string | undefined): Promise<void> {
  await withStoppedMachine(uuid, (machine) => {
    const snapshot = findSnapshot(machine.settings, nameOrUuid);
    print(`Restoring snapshot '${printable(snapshot.name)}' (${snapshot.uuid})`);
    return Progress.during(() => restoreSnapshot(machine, snapshot));
  });
}

const COMMANDS: Record<string, Command> = {
  take: {
    syntax: '<name> [--description <text>] [--live] [--uniquename Number,Timestamp,Space,Force]',
    help: "With the guest's memory if it runs or is saved. A running guest stands still while that is written, also with `--live`.",
    async run(machine, { options: { description = '', uniquename = '' }, operands }) {
      const name = uniqueName(machine, required(onlyOperand(operands, 'a name') || undefined, 'a name'), uniquename);
      const snapshot = { uuid: randomUUID(), name, description };
      await change(
        machine,
        () => askRunner(machine, 'takeSnapshot', snapshot),
        (stopped) => takeSnapshot(stopped, snapshot),
      );
      print(`Snapshot taken. UUID: ${snapshot.uuid}`);
    },
  },
  restore: {
    syntax: '<uuid|name>',
    help: 'Drops all that has happened since, for a machine that is not running.',
    run: (machine, { operands }) => restore(machine, onlyOperand(operands, SNAPSHOT)),
  },
  restorecurrent: {
    syntax: '',
    help: 'The same, for the snapshot that was last taken or restored.',
    run(machine, { operands }) {
      checkNoneLeft(operands);
      return restore(machine, undefined);
    },
  },
  delete: {
    syntax: '<uuid|name>',
    help: 'Merges its disks into what follows. A running guest stands still meanwhile.',
    run(machine, { operands }) {
      const { uuid, name } = findSnapshot(machine.settings, onlyOperand(operands, SNAPSHOT));
      print(`Deleting snapshot '${printable(name)}' (${uuid})`);
      return change(
        machine,
        () => askRunner(machine, 'deleteSnapshot', uuid),
        (stopped) => deleteSnapshot(stopped, uuid),
      );
    },
  },
  edit: {
    syntax: '<uuid|name>|--current [--name <name>] [--description <text>]',
    help: 'Renames it.',
    run: (machine, { options, operands }) =>
      updateMachine(machine.settings.uuid, (settings) => {
        const snapshot = findSnapshot(settings, options.current ? undefined : onlyOperand(operands, SNAPSHOT));
        snapshot.name = options.name || snapshot.name;
        snapshot.description = options.description ?? snapshot.description;
      }),
  },
  list: {
    syntax: '[--details|--machinereadable]',
    help: 'Shows the tree. `*` marks the current one.',
    run({ settings }, { options, operands }) {
      checkNoneLeft(operands);
      if (settings.snapshots.length === 0) throw noSnapshots();
      print(...(options.machinereadable ? machineReadable : humanReadable)(snapshotRows(settings)));
    },
  },
  showvminfo: {
    syntax: '<uuid|name>',
    help: 'Shows the settings that it holds.',
    run({ settings, paths }, { operands }) {
      const { hardware } = findSnapshot(settings, onlyOperand(operands, SNAPSHOT));
      print(...humanReadable(describeSettings({ settings: { ...settings, ...hardware }, paths })));
    },
  },
};

export const verb: Verb = {
  usage: `headbox snapshot ${VM} <command>`,
  description: "Keeps a machine's disks, hardware and memory as they are, to go back to.",
  rows: Object.entries(COMMANDS).map(([name, { syntax, help }]) => ({ syntax: `${name} ${syntax}`.trim(), help })),

  async run(line) {
    const { options, operands } = parseOptions(line, OPTIONS);
    const [name, word, ...rest] = operands;
    const command = chooseCommand(COMMANDS, word);
    await command.run(findMachine(name ?? ''), { options, operands: rest });
  },
};
