import { UsageError } from '../base/errors.js';
import { version } from '../base/version.js';
import { exitAfter, print } from './output.js';
import { formatHelp, type Verb } from './verb.js';
import { VERBS } from './verbs.js';

const HELP_WORDS = ['help', '--help', '-help', '-h', '-?'];
const VERSION_WORDS = ['--version', '-version', '-v', '-V'];
/** There is no logo to leave out, but scripts ask. */
const QUIET_WORDS = ['--nologo', '-nologo', '-q'];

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
  const firstReal = line.findIndex((word) => !QUIET_WORDS.includes(word));
  const [name = 'help', ...rest] = firstReal < 0 ? [] : line.slice(firstReal);
  let hint = "'headbox help' lists the subcommands.";

  const dispatch = async (): Promise<void> => {
    if (VERSION_WORDS.includes(name)) return print(version());
    if (HELP_WORDS.includes(name)) return print(...(rest[0] ? formatHelp(await loadVerb(rest[0])) : overview()));
    const verb = await loadVerb(name);
    hint = `Usage: ${verb.usage}\n'headbox help ${name}' says more.`;
    if (rest[0] === '--help') print(...formatHelp(verb));
    else await verb.run(rest);
  };
  return exitAfter('headbox', dispatch, () => hint);
}
