import { lstatSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { hasCode, UserError } from '../../base/errors.js';
import { packagePath } from '../../headless/programs.js';
import { onlyOperand, parseOptions } from '../options.js';
import { note, print } from '../output.js';
import { SHIM_NAMES } from '../shim.js';
import type { Verb } from '../verb.js';

const HEADING = "#!/bin/sh\n# Written by 'headbox shims'.\n";
const MAX_SHIM_BYTES = 16 * 1024;
const PROGRAM_MODE = 0o755;

function shellWord(word: string): string {
  return `'${word.replaceAll("'", "'\\''")}'`;
}

/** Node is named in full, since cron's and systemd's `PATH` may lack it. */
function scriptOf(name: string): string {
  return `${HEADING}exec ${shellWord(process.execPath)} ${shellWord(packagePath(`bin/headbox-as-${name}.js`))} "$@"\n`;
}

function isSomeoneElses(file: string): boolean {
  const status = lstatSync(file, { throwIfNoEntry: false });
  if (!status) return false;
  return !status.isFile() || MAX_SHIM_BYTES < status.size || !readFileSync(file, 'utf8').startsWith(HEADING);
}

export const verb: Verb = {
  usage: 'headbox shims <directory>',
  description:
    'Writes `VBoxManage`, `vboxmanage`, `VBoxHeadless` and `vboxheadless` there, for scripts and tools that call ' +
    'VirtualBox. It replaces only shims of its own.',

  run(line) {
    const directory = resolve(onlyOperand(parseOptions(line, {}).operands, 'the directory'));
    const shims = SHIM_NAMES.flatMap((name) =>
      [name, name.toLowerCase()].map((spelling) => ({ file: join(directory, spelling), script: scriptOf(name) })),
    );
    const taken = shims.find(({ file }) => isSomeoneElses(file));
    if (taken) {
      throw new UserError(`'${taken.file}' exists and is not a shim; choose a directory that comes earlier in PATH`);
    }
    try {
      mkdirSync(directory, { recursive: true });
      for (const { file, script } of shims) {
        const draft = `${file}.${process.pid}`;
        writeFileSync(draft, script, { flag: 'wx', mode: PROGRAM_MODE });
        renameSync(draft, file);
        print(`Installed ${file}`);
      }
    } catch (error) {
      if (!hasCode(error, 'EACCES', 'EROFS')) throw error;
      throw new UserError(`Cannot write to '${directory}'; use sudo, or a directory such as ~/.local/bin`);
    }
    const searched = (process.env.PATH ?? '').split(delimiter).map((entry) => resolve(entry));
    if (!searched.includes(directory)) note(`'${directory}' is not in PATH yet`);
  },
};
