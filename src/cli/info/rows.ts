/** What `showvminfo` says, in a form from which both of its formats are made. */
import { labelled, printable } from '../output.js';

/** `undefined` is a property that is not set. */
type Value = string | number | boolean | undefined;

export interface Row {
  /** For `--machinereadable`. */
  readonly pairs: readonly (readonly [key: string, value: Value])[];
  /** For people. With no label it is an empty line. */
  readonly line?: readonly [label: string, text: string];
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
  return rows.flatMap(({ line }) => (line ? printable(textOf(line)) : []));
}
