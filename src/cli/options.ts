/**
 * VirtualBox's option grammar, which general parsers lack: options that take several words, numbered options such as
 * `--nic3`, long names with one dash, and two spellings of each name.
 */
import { UsageError } from '../base/errors.js';
import { type ValueType, Words } from './values.js';

export interface Option<Value = unknown> {
  readonly type: ValueType<Value>;
  readonly help: string;
  readonly aliases?: readonly string[];
  /** The option's name ends in a number from 1 to this. */
  readonly count?: number;
}

export type OptionTable = Record<string, Option>;

export interface Occurrence<Table extends OptionTable> {
  readonly name: keyof Table & string;
  readonly option: Table[keyof Table];
  /** A numbered option's number, less one. */
  readonly index: number;
  readonly value: unknown;
}

/** VirtualBox 7 put hyphens into the old names, so comparing without them takes both spellings. */
export function canonical(name: string): string {
  return name.replaceAll('-', '').toLowerCase();
}

/** Levenshtein's. */
function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (const [i, letter] of Array.from(a).entries()) {
    const [above, next] = [row, [i + 1]];
    for (let j = 0; j < b.length; j++)
      next.push(Math.min((next[j] ?? 0) + 1, (above[j + 1] ?? 0) + 1, (above[j] ?? 0) + Number(letter !== b[j])));
    row = next;
  }
  return row[b.length] ?? 0;
}

/** None if more than half of the word would have to change. */
function nearestName(word: string, names: readonly string[]): string | undefined {
  const [best] = names
    .map((name) => ({ name, distance: editDistance(word, canonical(name)) }))
    .sort((a, b) => a.distance - b.distance);
  return best && best.distance <= word.length / 2 ? best.name : undefined;
}

export function identify<Table extends OptionTable>(
  spelled: string,
  table: Table,
  complaint = `Unknown option: ${spelled}`,
): Omit<Occurrence<Table>, 'value'> {
  const wanted = canonical(spelled);
  for (const [name, option] of Object.entries(table) as [keyof Table & string, Table[keyof Table]][]) {
    for (const stem of [name, ...(option.aliases ?? [])].map(canonical)) {
      if (!wanted.startsWith(stem)) continue;
      const suffix = wanted.slice(stem.length);
      if (option.count === undefined && suffix === '') return { name, option, index: 0 };
      if (option.count === undefined || !/^\d*$/.test(suffix)) continue;
      if (0 < Number(suffix) && Number(suffix) <= option.count) return { name, option, index: Number(suffix) - 1 };
      throw new UsageError(`'${spelled}' must end in a number from 1 to ${option.count}`);
    }
  }
  const nearest = nearestName(wanted.replace(/\d+$/, ''), Object.keys(table));
  if (nearest === undefined) throw new UsageError(complaint);
  const number = table[nearest]?.count === undefined ? '' : (/\d+$/.exec(wanted)?.[0] ?? '1');
  throw new UsageError(`${complaint}; did you mean ${spelled.startsWith('-') ? '--' : ''}${nearest}${number}?`);
}

/** Gives the options in the order in which they came, and the other words. */
export function scanOptions<Table extends OptionTable>(
  line: readonly string[],
  table: Table,
): { occurrences: Occurrence<Table>[]; operands: string[] } {
  const queue = [...line];
  const occurrences: Occurrence<Table>[] = [];
  const operands: string[] = [];
  for (let word = queue.shift(); word !== undefined && word !== '--'; word = queue.shift()) {
    const [, spelled, attached] = /^(--?[a-z][^=]*)(?:=(.*))?$/is.exec(word) ?? [];
    if (spelled === undefined) {
      operands.push(word);
      continue;
    }
    const found = identify(spelled, table);
    const wordsAfter = queue.length;
    if (attached !== undefined) queue.unshift(attached);
    occurrences.push({ ...found, value: found.option.type.read(new Words(queue, spelled)) });
    if (wordsAfter < queue.length) throw new UsageError(`'${spelled}' takes no value`);
  }
  return { occurrences, operands: [...operands, ...queue] };
}

type Values<Table extends OptionTable> = { [Name in keyof Table]?: ReturnType<Table[Name]['type']['read']> };

/** For verbs whose options are given once. A later one replaces an earlier. */
export function parseOptions<Table extends OptionTable>(
  line: readonly string[],
  table: Table,
): { options: Values<Table>; operands: string[] } {
  const { occurrences, operands } = scanOptions(line, table);
  return {
    options: Object.fromEntries(occurrences.map(({ name, value }) => [name, value])) as Values<Table>,
    operands,
  };
}

export function required<Value>(value: Value | undefined, what: string): Value {
  if (value === undefined) throw new UsageError(`Missing ${what}`);
  return value;
}

export function checkNoneLeft(operands: readonly string[]): void {
  if (0 < operands.length) throw new UsageError(`Unexpected argument '${operands.join(' ')}'; quote names with spaces`);
}

export function onlyOperand([first, ...rest]: readonly string[], what = "the machine's name or UUID"): string {
  checkNoneLeft(rest);
  return required(first, what);
}

/** For verbs such as `snapshot`, whose first words choose one of several commands. */
export function chooseCommand<Command>(commands: Record<string, Command>, word: string | undefined): Command {
  const names = Object.keys(commands);
  const found = Object.entries(commands).find(([name]) => name === word?.toLowerCase());
  if (!found)
    throw new UsageError(
      `${word === undefined ? 'Missing command' : `Invalid command '${word}'`}: expected ${names.join('|')}`,
    );
  return found[1];
}
