/** What `showvminfo` says, in a form from which both of its formats are made. */
import { labelled, printable } from '../output.js';

/** `undefined` is a property that is not set. */
type Value = string | number | boolean | undefined;

export interface Row {
  /** For `--machinereadable`. */
  readonly pairs: readonly (readonly [key: string, value: Value])[];
  /** For people. With no label it is an empty line. */
  readonly line?: readonly [label: string, text: string];
  /** For people, in place of a labelled line. */
  readonly plain?: string;
  /** For `--json`, where `pairs` would not do. */
  readonly json?: Record<string, unknown>;
}

export function onOffText(on: boolean): string {
  return on ? 'on' : 'off';
}

/** One value that both formats show. */
export function row(key: string, label: string, value: string | number | boolean, text?: string): Row {
  const plain = typeof value === 'boolean' ? (value ? 'enabled' : 'disabled') : String(value);
  return { pairs: [[key, value]], line: [label, text ?? plain] };
}

/** Several values that people get as one line. */
export function group(label: string, text: string, pairs: Record<string, Value>): Row {
  return { pairs: Object.entries(pairs), line: [label, text] };
}

export function quoted(text: string): string {
  return `"${printable(text.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n'))}"`;
}

function formatValue(value: Value): string {
  if (value === undefined) return '<not set>';
  if (typeof value === 'number') return String(value);
  return quoted(typeof value === 'boolean' ? onOffText(value) : value);
}

export function machineReadable(rows: readonly Row[]): string[] {
  return rows.flatMap(({ pairs }) => pairs.map(([key, value]) => `${printable(key)}=${formatValue(value)}`));
}

export function humanReadable(rows: readonly Row[]): string[] {
  const textOf = ([label, text]: readonly [string, string]): string =>
    label && labelled(label, text.replaceAll('\n', ' '));
  return rows.flatMap(({ line, plain }) =>
    line ? printable(textOf(line)) : plain === undefined ? [] : printable(plain),
  );
}

/** The keys of `--machinereadable`, with switches as booleans, and `null` for what is not set. */
export function asObject(rows: readonly Row[]): Record<string, unknown> {
  const unquoted = (key: string): string => (key.startsWith('"') ? (JSON.parse(key) as string) : key);
  const entries = rows.flatMap(({ json, pairs }) =>
    json ? Object.entries(json) : pairs.map(([key, value]): [string, unknown] => [unquoted(key), value ?? null]),
  );
  return Object.fromEntries(entries);
}

/** One item of a list, by its labels. A pair is a number and how people get it, and `undefined` is left out. */
export type Fields = Record<string, string | number | boolean | undefined | readonly [number, string]>;

export function fieldLines(fields: Fields, width = 17): string[] {
  return Object.entries(fields).flatMap(([label, value]) =>
    value === undefined ? [] : printable(labelled(label, typeof value === 'object' ? value[1] : String(value), width)),
  );
}

/** With labels such as `Parent UUID` as `parentUuid`. */
export function fieldObject(fields: Fields): Record<string, unknown> {
  const keyOf = (label: string): string =>
    label
      .replace(/([a-z])([A-Z][a-z])/g, '$1 $2')
      .toLowerCase()
      .replace(/\W+(\w?)/g, (_, letter: string) => letter.toUpperCase());
  return Object.fromEntries(
    Object.entries(fields).map(([label, value]) => [keyOf(label), typeof value === 'object' ? value[0] : value]),
  );
}

export function jsonText(value: unknown): string {
  return JSON.stringify(value, undefined, 2);
}
