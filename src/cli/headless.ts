/** `headbox-headless`, which takes VBoxHeadless's command line. */
import { ignore } from '../base/async.js';
import { messageOf, UserError } from '../base/errors.js';
import { version } from '../base/version.js';
import type { StartOutcome } from '../headless/detached.js';
import { runInForeground } from '../headless/foreground.js';
import { Runner, type RunnerOptions } from '../headless/runner.js';
import { checkNoneLeft, parseOptions, scanOptions } from './options.js';
import { exitAfter, print } from './output.js';
import { vrdeProperty } from './settings/vrde.js';
import { flag, keywords, text } from './values.js';
import { formatHelp, optionRows, type Verb, VM } from './verb.js';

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
    const properties = scanOptions(line, OPTIONS)
      .occurrences.filter(({ name }) => name === 'vrdeproperty')
      .map(({ value }) => value as [string, string]);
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
