import type { OptionTable } from './options.js';

/** One line of a verb's help. */
export interface HelpRow {
  readonly syntax: string;
  readonly help: string;
}

export interface Verb {
  /** The whole command, from the program's name on. */
  readonly usage: string;
  readonly description: string;
  readonly rows?: readonly HelpRow[];
  run(line: readonly string[]): void | Promise<void>;
}

export const VM = '<uuid|vmname>';

export function optionRows(table: OptionTable, prefix = '--'): HelpRow[] {
  return Object.entries(table).map(([name, { type, count, help }]) => ({
    syntax: `${prefix}${name}${count === undefined ? '' : `<1-${count}>`} ${type.syntax}`.trim(),
    help,
  }));
}

export function formatHelp({ usage, description, rows = [] }: Verb): string[] {
  const details = rows.flatMap(({ syntax, help }) => [`  ${syntax}`, `      ${help}`]);
  return [`Usage: ${usage}`, '', description, ...(details.length === 0 ? [] : ['', ...details])];
}
