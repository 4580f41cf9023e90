/** The grammar of `import` and `export`, in which `--vsys` and `--unit` say what the options after them are for. */
import { UsageError } from '../../base/errors.js';
import { type OptionTable, type parseOptions, scanOptions } from '../options.js';
import { choice, type ValueType, Words } from '../values.js';

export type Chosen<Table extends OptionTable> = ReturnType<typeof parseOptions<Table>>['options'];

export interface Scope<System extends OptionTable, Unit extends OptionTable> {
  readonly options: Chosen<System>;
  readonly units: Map<number, Chosen<Unit>>;
}

function entryOf<Value>(map: Map<number, Value>, key: number, empty: Value): Value {
  if (!map.has(key)) map.set(key, empty);
  return map.get(key) ?? empty;
}

/** Before any `--vsys`, options are for the first machine. `--options` adds up when it is repeated. */
export function parseScoped<General extends OptionTable, System extends OptionTable, Unit extends OptionTable>(
  line: readonly string[],
  tables: { general: General; system: System; unit: Unit },
): { general: Chosen<General>; systems: Map<number, Scope<System, Unit>>; operands: string[] } {
  const { occurrences, operands } = scanOptions<OptionTable>(line, {
    ...tables.general,
    ...tables.system,
    ...tables.unit,
  });
  const general: Record<string, unknown> = {};
  const systems = new Map<number, Scope<System, Unit>>();
  let [system, unit]: [number, number | undefined] = [0, undefined];
  for (const { name, value } of occurrences) {
    if (name in tables.general) {
      general[name] = Array.isArray(value) ? [general[name] ?? [], value].flat() : value;
      continue;
    }
    if (name === 'vsys') [system, unit] = [value as number, undefined];
    if (name === 'unit') unit = value as number;
    const scope = entryOf(systems, system, { options: {}, units: new Map() });
    if (name in tables.system) Object.assign(scope.options, { [name]: value });
    else if (unit === undefined) throw new UsageError(`'--${name}' needs a --unit before it`);
    else Object.assign(entryOf(scope.units, unit, {}), { [name]: value });
  }
  return { general: general as Chosen<General>, systems, operands };
}

export function checkSystemsExist(systems: ReadonlyMap<number, unknown>, count: number): void {
  const stray = [...systems.keys()].find((index) => count <= index);
  if (stray !== undefined)
    throw new UsageError(`There is no --vsys ${stray}; they count from 0, and there are ${count}`);
}

export function commaList<const Word extends string>(
  choices: readonly Word[],
  aliases?: Record<string, NoInfer<Word>>,
): ValueType<Word[]> {
  const type = choice(choices, aliases);
  return {
    syntax: `${type.syntax},...`,
    read: (words) =>
      words
        .next()
        .split(',')
        .filter(Boolean)
        .map((word) => type.read(new Words([word], words.owner))),
  };
}
