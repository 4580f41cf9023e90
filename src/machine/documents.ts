/** JSON files with a format version, validated whenever they are read or written. */
import * as v from 'valibot';
import { messageOf, UserError } from '../base/errors.js';
import { readTextIfPresent, writeFileAtomically } from '../base/files.js';

export const FORMAT_VERSION = 1;

/** An object whose keys are the user's, held as a `Map` so that a key such as `__proto__` is only text. */
export const textMap = v.pipe(
  v.custom<Record<string, string>>(
    (input) => typeof input === 'object' && input !== null && Object.values(input).every((x) => typeof x === 'string'),
    'Expected an object of strings',
  ),
  v.transform((record) => new Map(Object.entries(record))),
);

export function integer(min: number, max: number): v.GenericSchema<number> {
  return v.pipe(v.number(), v.integer(), v.minValue(min), v.maxValue(max));
}

export function parseDocument<Document>(
  schema: v.GenericSchema<unknown, Document>,
  text: string,
  path: string,
): Document {
  const damaged = (why: string): UserError =>
    new UserError(`'${path}' is not valid (${why}); correct it or restore it from a backup`);
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch (error) {
    throw damaged(messageOf(error));
  }
  if (v.is(v.object({ formatVersion: v.number() }), json) && FORMAT_VERSION < json.formatVersion) {
    throw new UserError(`'${path}' has format ${json.formatVersion}, from a newer headbox; upgrade headbox to open it`);
  }
  const result = v.safeParse(schema, json);
  if (result.success) return result.output;
  const [issue] = result.issues;
  throw damaged(`${v.getDotPath(issue) ?? 'top level'}: ${issue.message}`);
}

export function readDocument<Document>(schema: v.GenericSchema<unknown, Document>, path: string): Document | undefined {
  const text = readTextIfPresent(path);
  return text === undefined ? undefined : parseDocument(schema, text, path);
}

export function writeDocument<Document>(
  schema: v.GenericSchema<unknown, Document>,
  path: string,
  value: Document,
): void {
  const text = JSON.stringify(value, (_, item: unknown) => toStored(item), 2);
  parseDocument(schema, text, path); // Never store what could not be read back.
  writeFileAtomically(path, `${text}\n`);
}

function toStored(item: unknown): unknown {
  return item instanceof Map ? Object.fromEntries(item as Map<string, unknown>) : item;
}
