import { UsageError } from '../base/errors.js';
import { version } from '../base/version.js';
import { exitAfter, print } from './output.js';
import { shimName, VIRTUALBOX_VERSION } from './shim.js';
import { formatHelp, type Verb } from './verb.js';
import { VERBS } from './verbs.js';

const HELP_WORDS = ['help', '--help', '-help', '-h', '-?'];
const VERSION_WORDS = ['--version', '-version', '-Version', '-v', '-V'];
/** There is no logo to leave out and no encrypted setting to unlock, but scripts ask. */
const IGNORED_FLAGS = /^(--?nologo|-q|--detailed-progress|-d|--settingspw(file)?=.*)$/s;
const IGNORED_WITH_VALUE = /^--settingspw(file)?$/;

function withoutGeneralOptions(line: readonly string[]): readonly string[] {
  const [first = ''] = line;
  if (IGNORED_FLAGS.test(first)) return withoutGeneralOptions(line.slice(1));
  return IGNORED_WITH_VALUE.test(first) ? withoutGeneralOptions(line.slice(2)) : line;
}

async function loadVerb(name: string): Promise<Verb> {
  const entry = Object.entries(VERBS).find(([key, { aliases }]) => key === name || aliases?.includes(name));
  if (!entry) throw new UsageError(`Unknown subcommand: '${name}'`);
  return (await entry[1].load()).verb;
}

function overview(): string[] {
  const verbs = Object.entries(VERBS).map(([name, { summary }]) => `  ${name.padEnd(18)}${summary}`);
  return ['Usage: headbox <subcommand> [options]', '', ...verbs, '', "'headbox help <subcommand>' says more."];
}

export function main(line: readonly string[]): Promise<never> {
  const [name = 'help', ...rest] = withoutGeneralOptions(line);
  let hint = "'headbox help' lists the subcommands.";

  const dispatch = async (): Promise<void> => {
    if (VERSION_WORDS.includes(name)) return print(shimName() ? VIRTUALBOX_VERSION : version());
    if (HELP_WORDS.includes(name)) return print(...(rest[0] ? formatHelp(await loadVerb(rest[0])) : overview()));
    const verb = await loadVerb(name);
    hint = `Usage: ${verb.usage}\n'headbox help ${name}' says more.`;
    if (rest[0] === '--help') print(...formatHelp(verb));
    else await verb.run(rest);
  };
  return exitAfter('headbox', dispatch, () => hint);
}
