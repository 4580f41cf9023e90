import { UsageError } from '../../base/errors.js';
import { copyFromGuest, type Copying, copyToGuest } from '../../emulator/guest-files.js';
import { GuestShell, type Outcome } from '../../emulator/guest-programs.js';
import { QemuAgent } from '../../emulator/qemu-agent.js';
import { findMachine } from '../../machine/registry.js';
import { chooseCommand, parseOptions, required, scanOptions } from '../options.js';
import { note, print, printable } from '../output.js';
import { shimName } from '../shim.js';
import { converted, flag, integer, text } from '../values.js';
import { optionRows, type Verb, VM } from '../verb.js';

/** VBoxManage's exit codes for `run`. A program's own is moved up, out of the way of the others. */
const RunCode = { signal: 18, timeout: 20, shift: 32, highest: 126 };
const MAX_EXIT_CODE = 255;

const fileMode = converted(text('octal'), (word) => {
  if (!/^[0-7]{3,4}$/.test(word)) throw new UsageError(`'${word}' is not a mode such as 755`);
  return word;
});

const OPTIONS = {
  username: { type: text('name'), aliases: ['user'], help: "The guest's user to act as. The default is root." },
  password: {
    type: text('password'),
    aliases: ['passwordfile', 'domain'],
    help: 'Ignored, like `--passwordfile`: the agent needs none.',
  },
  exe: { type: text('path'), help: 'The program. Its name may then be repeated before its arguments.' },
  putenv: { type: text('NAME[=value]'), help: 'Sets a variable for the program, or unsets it. May be repeated.' },
  timeout: { type: integer('ms', 0, 2 ** 32 - 1), help: 'Ends the program after this long, with exit code 20.' },
  'no-wait-stdout': { type: flag, help: "Drops the program's output." },
  'no-wait-stderr': { type: flag, help: 'Drops its errors.' },
  'target-directory': { type: text('path'), help: 'Where to copy to, in place of the last argument.' },
  recursive: { type: flag, aliases: ['R'], help: 'Copies or removes directories with all that is in them.' },
  parents: { type: flag, aliases: ['p'], help: 'For `mkdir`: makes the directories above it too.' },
  mode: { type: fileMode, help: 'For `mkdir`: the permissions.' },
  force: { type: flag, aliases: ['f'], help: 'For `rm`: a missing file is no error.' },
  verbose: {
    type: flag,
    aliases: ['v', 'quiet', 'q', 'wait-stdout', 'wait-stderr', 'profile', 'no-profile', 'ignore-orphaned-processes'],
    help: 'Without effect, like `--quiet`, `--wait-stdout`, `--wait-stderr` and `--profile`.',
  },
};

type Options = ReturnType<typeof parseOptions<typeof OPTIONS>>['options'] & { environment: string[] };

interface Command {
  readonly syntax: string;
  readonly help: string;
  perform(shell: GuestShell, operands: string[], options: Options): Promise<unknown>;
}

/** Before 7.0, VirtualBox wanted the program's name again as the first argument, and scripts of both kinds are about. */
function commandOf(operands: readonly string[], { exe }: Options): readonly string[] {
  if (exe === undefined) return [required(operands[0], 'the program'), ...operands.slice(1)];
  const nameOf = (path: string): string =>
    path
      .replace(/\/arg0$/, '')
      .replace(/^.*[/\\]|\.exe$/gi, '')
      .toLowerCase();
  return [exe, ...operands.slice(nameOf(operands[0] ?? '') === nameOf(exe) ? 1 : 0)];
}

function exitCodeOf({ exited, exitcode }: Outcome): number {
  if (!exited) return RunCode.timeout;
  if (exitcode === undefined) return RunCode.signal;
  const code = 0 <= exitcode && exitcode <= MAX_EXIT_CODE ? exitcode : MAX_EXIT_CODE;
  return shimName() && code !== 0 ? Math.min(RunCode.highest, RunCode.shift + code) : code;
}

async function run(shell: GuestShell, operands: string[], options: Options): Promise<void> {
  const outcome = await shell.run(commandOf(operands, options), options.environment, options.timeout || Infinity);
  if (!options['no-wait-stdout']) process.stdout.write(outcome['out-data']);
  if (!options['no-wait-stderr']) process.stderr.write(outcome['err-data']);
  if (outcome['out-truncated'] || outcome['err-truncated'])
    note("the agent keeps only the first 16 MB of output; send it to a file, and use 'copyfrom'");
  if (!outcome.exited) note('the program ran out of time, and was told to end');
  if (outcome.signal !== undefined) note(`the program was ended by signal ${outcome.signal}`);
  process.exitCode = exitCodeOf(outcome);
}

function copyingOf([...sources]: string[], options: Options): Copying {
  const target = required(options['target-directory'] ?? sources.pop(), 'what to copy');
  required(sources[0], 'what to copy, or where to');
  return { sources, target, recursive: options.recursive ?? false };
}

function utility(syntax: string, help: string, commandFor: (options: Options) => string[]): Command {
  return {
    syntax,
    help,
    async perform(shell, operands, options) {
      required(operands[0], 'a path');
      const output = await shell.utility(...commandFor(options), '--', ...operands);
      print(...output.toString().split('\n').filter(Boolean).map(printable));
    },
  };
}

const COMMANDS: Record<string, Command> = {
  run: {
    syntax: '-- <program> [<argument>...]',
    help: 'Runs a program, prints its output once it has ended, and exits as it did.',
    perform: run,
  },
  start: {
    syntax: '-- <program> [<argument>...]',
    help: 'Starts a program, and does not wait.',
    perform: (shell, operands, options) => shell.start(commandOf(operands, options), options.environment),
  },
  copyto: {
    syntax: '<path>... <guest path>',
    help: 'Copies files into the guest.',
    perform: (shell, operands, options) => copyToGuest(shell, copyingOf(operands, options)),
  },
  copyfrom: {
    syntax: '<guest path>... <path>',
    help: 'Copies files out of it.',
    perform: (shell, operands, options) => copyFromGuest(shell, copyingOf(operands, options)),
  },
  mkdir: utility('<guest path>...', 'Makes directories.', ({ parents, mode }) => [
    'mkdir',
    ...(parents ? ['-p'] : []),
    ...(mode ? ['-m', mode] : []),
  ]),
  rmdir: utility('<guest path>...', 'Removes directories.', ({ recursive }) => (recursive ? ['rm', '-r'] : ['rmdir'])),
  rm: utility('<guest path>...', 'Removes files.', ({ force }) => (force ? ['rm', '-f'] : ['rm'])),
  mv: utility('<guest path>... <guest path>', 'Moves or renames.', () => ['mv']),
  stat: utility('<guest path>...', "Prints what the guest's `stat` says, and fails if a file is missing.", () => [
    'stat',
  ]),
};

const ALIASES = new Map(
  Object.entries({
    ...{ createdir: 'mkdir', createdirectory: 'mkdir', md: 'mkdir', removedir: 'rmdir', removedirectory: 'rmdir' },
    ...{ removefile: 'rm', del: 'rm', delete: 'rm', erase: 'rm', move: 'mv', ren: 'mv', rename: 'mv' },
  }),
);

export const verb: Verb = {
  usage: `headbox guestcontrol ${VM} <command> [options]`,
  description: 'Runs programs and handles files in a running guest, through its `qemu-guest-agent`.',
  rows: [
    ...Object.entries(COMMANDS).map(([name, { syntax, help }]) => ({ syntax: `${name} ${syntax}`, help })),
    ...optionRows(OPTIONS),
  ],

  async run(line) {
    const { options, operands } = parseOptions(line, OPTIONS);
    const [machineName = '', name, ...rest] = operands;
    const spelled = required(name, "the machine's name and a command");
    const command = chooseCommand(COMMANDS, ALIASES.get(spelled) ?? spelled);
    const environment = scanOptions(line, OPTIONS).occurrences.flatMap((option) =>
      option.name === 'putenv' ? (option.value as string) : [],
    );
    await QemuAgent.use(findMachine(machineName), async (agent) => {
      const shell = await GuestShell.open(agent, options.username);
      if (shell.isWindows && options.username)
        note('--username has no effect on Windows, where the agent acts as SYSTEM');
      await command.perform(shell, rest, { ...options, environment });
    });
  },
};
