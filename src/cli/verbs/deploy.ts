import { execFile } from 'node:child_process';
import { chmodSync, existsSync, mkdirSync, readFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { hasCode, UserError } from '../../base/errors.js';
import { writeFileAtomically } from '../../base/files.js';
import { packagePath, programPath } from '../../headless/programs.js';
import { checkNoneLeft, parseOptions } from '../options.js';
import { print } from '../output.js';
import { converted, path, text } from '../values.js';
import { optionRows, type Verb } from '../verb.js';

const UNITS = ['headbox-autostart.service', 'headbox@.service'];
const UNIT_FOLDER = '/etc/systemd/system';
const PAM_FILE = '/etc/pam.d/headbox';
/** The shipped service includes this. Without it, that service would refuse everyone. */
const PAM_BASE = '/etc/pam.d/common-auth';
const OCF_FOLDER = '/usr/lib/ocf/resource.d';
const Mode = { file: 0o644, program: 0o755 };

function checkUserName(name: string): string {
  if (!/^\w[\w.-]*$/.test(name))
    throw new UserError(`'${name}' cannot be a unit's user; give --user a plain user name`);
  return name;
}

const OPTIONS = {
  user: {
    type: converted(text('name'), checkUserName),
    help: 'Whose machines `headbox@.service` runs. By default who ran `sudo`.',
  },
  root: { type: path, help: 'Installs under this folder in place of `/`.' },
};

/** One word of a command line in a unit (systemd.service(5)). */
function unitWord(word: string): string {
  if (/\p{Cc}/u.test(word)) throw new UserError('headbox is installed under a path with a control character; move it');
  return `"${word.replace(/["\\]/g, '\\$&').replace(/[%$]/g, '$&$&')}"`;
}

/** A command's first word has rules of its own: no variable is replaced in it, and it cannot hold a quote. */
function nodeWord(): string {
  if (/["'\\$]/.test(process.execPath))
    throw new UserError(`systemd cannot run '${process.execPath}'; install Node under a plainer path`);
  return unitWord(process.execPath);
}

/** The units as shipped rely on the `PATH`, which for a service may have neither Node nor headbox. */
function adapt(unit: string, user: string): string {
  return unit
    .replace(
      /\/usr\/bin\/env (headbox-headless|headbox) /g,
      (_, name: 'headbox' | 'headbox-headless') => `${nodeWord()} ${unitWord(programPath(name))} `,
    )
    .replace(/^User=root$/m, () => `User=${user}`);
}

export const verb: Verb = {
  usage: 'headbox deploy [options]',
  description:
    "Installs the systemd units, on Debian and Ubuntu the PAM service unless there is one, and Pacemaker's agent if Pacemaker is there. It enables nothing.",
  rows: optionRows(OPTIONS),

  async run(line) {
    const { options, operands } = parseOptions(line, OPTIONS);
    checkNoneLeft(operands);
    const { root = '/', user = checkUserName(process.env.SUDO_USER ?? userInfo().username) } = options;
    const shipped = (name: string): string => readFileSync(packagePath(`deploy/${name}`), 'utf8');
    const install = (file: string, content: string, mode: number): void => {
      const target = join(root, file);
      mkdirSync(dirname(target), { recursive: true });
      // The cluster may be running the agent, and a shell reads its script as it goes.
      writeFileAtomically(target, content);
      chmodSync(target, mode);
      print(`Installed ${target}`);
    };
    try {
      for (const unit of UNITS) install(join(UNIT_FOLDER, unit), adapt(shipped(unit), user), Mode.file);
      if (existsSync(join(root, PAM_BASE)) && !existsSync(join(root, PAM_FILE)))
        install(PAM_FILE, shipped('headbox.pam'), Mode.file);
      if (existsSync(join(root, OCF_FOLDER)))
        install(join(OCF_FOLDER, 'headbox/VM'), shipped('pacemaker-agent'), Mode.program);
    } catch (error) {
      throw hasCode(error, 'EACCES') ? new UserError(`Cannot write under '${root}'; run this with sudo`) : error;
    }
    if (root === '/' && existsSync('/run/systemd/system')) await promisify(execFile)('systemctl', ['daemon-reload']);
    print("Now 'systemctl enable --now headbox-autostart', or for one machine 'systemctl enable --now headbox@NAME'.");
  },
};
