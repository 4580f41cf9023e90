/** `headbox-headless`, which takes VBoxHeadless's command line. */
import { ignore } from '../base/async.js';
import { messageOf, UserError } from '../base/errors.js';
import { version } from '../base/version.js';
import type { StartOutcome } from '../headless/detached.js';
import { runInForeground } from '../headless/foreground.js';
import { Runner, type RunnerOptions } from '../headless/runner.js';
import { ADDRESS_PROPERTY, PORTS_PROPERTY } from '../vrde/properties.js';
import { checkNoneLeft, type Option, parseOptions, scanOptions } from './options.js';
import { exitAfter, note, print } from './output.js';
import { vrdeProperty } from './settings/vrde.js';
import { converted, flag, keywords, text, type ValueType, type Words } from './values.js';
import { formatHelp, optionRows, type Verb, VM } from './verb.js';

const RECORD_BY_SETTINGS = "Recording is set for the machine, with 'headbox modifyvm --recording on'";
const NO_ENCRYPTION = 'headbox does not encrypt machines; keep them on an encrypted file system';

function oldProperty(name: string, value: string, letter: string): Option<[string, string]> {
  return {
    type: converted(text(value), (word) => [name, word]),
    aliases: [letter],
    help: `The old way to say \`--vrdeproperty ${name}=<${value}>\`.`,
  };
}

function withoutEffect(type: ValueType<unknown>, reason: string, ...aliases: string[]): Option & { reason: string } {
  return { type, aliases, reason, help: `No effect: ${reason}.` };
}

function refused(reason: string, ...aliases: string[]): Option {
  const read = ({ owner }: Words): never => {
    throw new UserError(`'${owner}' cannot be used. ${reason}`);
  };
  return { type: { syntax: '', read }, aliases, help: `Refused. ${reason}.` };
}

const OPTIONS = {
  startvm: { type: text('uuid|vmname'), aliases: ['s'], help: 'The machine to run.' },
  vrde: {
    type: keywords({ on: true, off: false, config: undefined }, { enable: true, disable: false }),
    aliases: ['v', 'vrdp'],
    help: "Turns the remote display on or off for this run. `config`, the default, follows the machine's settings.",
  },
  vrdeproperty: { type: vrdeProperty, aliases: ['e'], help: 'Sets a VRDE property for this run. May be repeated.' },
  'start-paused': { type: flag, help: 'Waits for `controlvm resume` before the guest runs.' },
  comment: { type: text('text'), help: "Ignored. It shows in the host's process list." },
  vrdpport: oldProperty(PORTS_PROPERTY, 'ports', 'p'),
  vrdpaddress: oldProperty(ADDRESS_PROPERTY, 'address', 'a'),
  settingspw: withoutEffect(text('password'), 'no setting is encrypted', 'settingspwfile'),
  rawr0: withoutEffect(
    flag,
    "it tunes VirtualBox's own emulator",
    ...['norawr0', 'rawr3', 'norawr3', 'patm', 'nopatm', 'csam', 'nocsam'],
  ),
  record: refused(
    RECORD_BY_SETTINGS,
    ...['capture', 'c', 'filename', 'f', 'width', 'w', 'height', 'bitrate', 'r'],
    ...['videowidth', 'videoheight', 'videorate'],
  ),
  password: refused(NO_ENCRYPTION, 'password-id'),
  version: { type: flag, help: 'Prints the version.' },
  help: { type: flag, aliases: ['h'], help: 'Prints this help.' },
};

/** Tells `startvm` how the start went, if that is who started this process. */
function tellParent(outcome: StartOutcome): Promise<unknown> | undefined {
  return process.connected ? new Promise((resolve) => process.send?.(outcome, resolve)) : ignore();
}

async function start(nameOrUuid: string, options: RunnerOptions): Promise<Runner> {
  try {
    const runner = await Runner.start(nameOrUuid, options);
    const report = await runner.report();
    print(...report.announcement, ...report.notices);
    await tellParent({ report });
    return runner;
  } catch (error) {
    await tellParent({ error: messageOf(error) });
    throw error;
  }
}

export const verb: Verb = {
  usage: `headbox-headless --startvm ${VM} [options]`,
  description:
    'Runs a machine in the foreground until it ends. Ctrl-C, SIGTERM and SIGHUP save its state. ' +
    'If the guest has outlived an earlier runner, this one takes it over.',
  rows: optionRows(OPTIONS),

  async run(line) {
    const { options, operands } = parseOptions(line, OPTIONS);
    checkNoneLeft(operands);
    if (options.help) return print(...formatHelp(verb));
    if (options.version) return print(version());
    const { startvm } = options;
    if (startvm === undefined) throw new UserError(`No machine is named. Usage: ${verb.usage}`);
    const properties: [string, string][] = [];
    for (const { name, option, value } of scanOptions(line, OPTIONS).occurrences) {
      if (['vrdeproperty', 'vrdpport', 'vrdpaddress'].includes(name)) properties.push(value as [string, string]);
      if ('reason' in option) note(`--${name} and its like have no effect: ${option.reason}`);
    }
    const vrde = { enabled: options.vrde, properties };
    await runInForeground(
      () => start(startvm, { vrde, startPaused: options['start-paused'] }),
      (runner) => runner.shutDown(),
    );
  },
};

export function main(line: readonly string[]): Promise<never> {
  return exitAfter(
    'headbox-headless',
    async () => verb.run(line),
    () => `Usage: ${verb.usage}`,
  );
}
