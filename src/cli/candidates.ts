/** What can come next on a command line, told from the verbs' own help. */
import { OS_TYPES } from '../machine/os-types.js';
import { isAccessible, listMachines, readRegistry } from '../machine/registry.js';
import { canonical } from './options.js';
import { type HelpRow, type Verb, VM } from './verb.js';
import { VERBS } from './verbs.js';

/** An option or a command, and the syntax of each word that follows it. */
interface Keyword {
  readonly name: string;
  readonly values: readonly string[];
  /** The words that begin its other forms, as `off` does in `<I/O base> <IRQ> | off`. */
  readonly others: readonly string[];
}

function tokensOf(syntax: string): string[] {
  return syntax.match(/(?:<[^>]*>|\[[^\]]*\]|\S)+/g) ?? [];
}

/** Splits `a b | c` into the words of the first form, and the first word of each other one. */
function formsOf(tokens: readonly string[]): Pick<Keyword, 'values' | 'others'> {
  const end = tokens.indexOf('|');
  return {
    values: end < 0 ? tokens : tokens.slice(0, end),
    others: tokens.filter((_, index) => tokens[index - 1] === '|'),
  };
}

function keywordsOf(rows: readonly HelpRow[]): Keyword[] {
  return rows.flatMap(({ syntax }) => {
    const [first = '', ...rest] = tokensOf(syntax);
    const [, stem = '', count] = /^(.*?)(?:<1-(\d+)>)?$/.exec(first) ?? [];
    const names = count ? Array.from({ length: Number(count) }, (_, index) => `${stem}${index + 1}`) : [stem];
    return names.map((name) => ({ name, ...formsOf(rest) }));
  });
}

function wordsFor(token: string): string[] {
  const literals = token
    .replace(/<[^>]*>|[[\]]/g, '')
    .split('|')
    .filter((word) => /^\w[\w-]*$/.test(word));
  if (!token.includes(VM.slice(1, -1))) return literals;
  return [
    ...literals,
    ...listMachines(readRegistry())
      .filter(isAccessible)
      .map(({ settings }) => settings.name),
  ];
}

function valuesOf({ name, values, others }: Keyword, position: number): string[] {
  if (name === '--ostype') return OS_TYPES.map(({ id }) => id);
  return [values[position] ?? '', ...(position === 0 ? others : [])].flatMap(wordsFor);
}

/** @param typed the words after the verb's name, without the one that is being completed */
function candidatesOf({ usage, rows = [] }: Verb, typed: readonly string[], current: string): string[] {
  const keywords = keywordsOf(rows);
  const find = (word = ''): Keyword | undefined => keywords.find(({ name }) => canonical(name) === canonical(word));
  const operands: string[] = [];
  for (let index = 0; index < typed.length; index++) {
    const word = typed[index] ?? '';
    const option = word.startsWith('-') ? find(word) : undefined;
    if (!word.startsWith('-')) operands.push(word);
    else if (option?.values[0] !== undefined && ++index === typed.length) return valuesOf(option, 0);
  }

  const commands = keywords.filter(({ name }) => !name.startsWith('-'));
  const commandAt = operands.findLastIndex((word) => commands.some((command) => command === find(word)));
  const command = find(operands[commandAt]);
  const options = [
    ...keywords.map(({ name }) => name),
    ...[usage, ...(command?.values ?? [])].flatMap((text) => text.match(/--[\w-]+/g) ?? []),
  ];
  if (current.startsWith('-')) return options.filter((name) => name.startsWith('-'));
  if (command) return valuesOf(command, operands.length - commandAt - 1);

  const { values: places, others } = formsOf(tokensOf(usage).slice(2));
  const place = places[operands.length] ?? places.findLast((token) => token.endsWith('...')) ?? '';
  if (place === '<options>') return options;
  const isFirstChoice = operands.length === places.findIndex((token) => !token.includes(VM));
  const words = [place, ...(isFirstChoice ? others : [])].flatMap(wordsFor);
  return isFirstChoice ? [...words, ...commands.map(({ name }) => name)] : words;
}

async function allCandidates(program: string, typed: readonly string[], current: string): Promise<string[]> {
  if (/headless$/i.test(program)) {
    const { verb } = await import('./headless.js');
    return candidatesOf({ ...verb, usage: '' }, typed, current || '-');
  }
  const start = typed.findIndex((word) => !word.startsWith('-'));
  const [name, ...rest] = start < 0 ? [] : typed.slice(start);
  if (name === undefined) return ['help', '--version', ...Object.keys(VERBS)];
  if (name === 'help') return rest.length === 0 ? Object.keys(VERBS) : [];
  const entry = Object.entries(VERBS).find(([key, { aliases }]) => key === name || aliases?.includes(name))?.[1];
  return entry ? candidatesOf((await entry.load()).verb, rest, current) : [];
}

/** @param line from the program's name to the word that is being completed, which may be empty */
export async function complete([program = '', ...words]: readonly string[]): Promise<string[]> {
  const current = words.pop() ?? '';
  const all = await allCandidates(program, words, current);
  return [...new Set(all)].filter((word) => word.toLowerCase().startsWith(current.toLowerCase()));
}
