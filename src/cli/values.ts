/** The kinds of value that options take. */
import { resolve } from 'node:path';
import { UsageError, UserError } from '../base/errors.js';
import { parseUuid } from '../machine/registry.js';

/** The words that follow an option or a subcommand. */
export class Words {
  /** @param owner names the option in errors */
  constructor(
    private readonly queue: string[],
    readonly owner: string,
  ) {}

  get isEmpty(): boolean {
    return this.queue.length === 0;
  }

  next(): string {
    const word = this.queue.shift();
    if (word === undefined) throw new UsageError(`Missing argument to '${this.owner}'`);
    return word;
  }

  rest(): string[] {
    return this.queue.splice(0);
  }

  invalid(word: string, expected: string): UsageError {
    return new UsageError(`Invalid value '${word}' for '${this.owner}': expected ${expected}`);
  }
}

export interface ValueType<Value> {
  /** How help shows it. */
  readonly syntax: string;
  read(words: Words): Value;
}

export const flag: ValueType<true> = { syntax: '', read: () => true };

export function text(name: string): ValueType<string> {
  return { syntax: `<${name}>`, read: (words) => words.next() };
}

export function converted<From, To>(type: ValueType<From>, convert: (value: From) => To): ValueType<To> {
  return { syntax: type.syntax, read: (words) => convert(type.read(words)) };
}

export const path = converted(text('path'), (word) => resolve(word));

/** Words in any letter case, each with its meaning. `aliases` are accepted but not shown. */
export function keywords<const Value>(
  meanings: Record<string, Value>,
  aliases: Record<string, NoInfer<Value>> = {},
): ValueType<Value> {
  const syntax = Object.keys(meanings).join('|');
  return {
    syntax,
    read(words) {
      const word = words.next();
      const entry = Object.entries({ ...meanings, ...aliases }).find(
        ([key]) => key.toLowerCase() === word.toLowerCase(),
      );
      if (!entry) throw words.invalid(word, syntax);
      return entry[1];
    },
  };
}

export function choice<const Word extends string>(
  choices: readonly Word[],
  aliases?: Record<string, NoInfer<Word>>,
): ValueType<Word> {
  return keywords(Object.fromEntries(choices.map((word) => [word, word])), aliases);
}

export const onOff: ValueType<boolean> = keywords<boolean>(
  { on: true, off: false },
  { yes: true, no: false, true: true, false: false, enable: true, disable: false, 1: true, 0: false },
);

export function parseInteger(words: Words, word: string, min: number, max: number): number {
  const value = /^(\d+|0x[\da-f]+)$/i.test(word) ? Number(word) : NaN;
  if (min <= value && value <= max) return value;
  throw words.invalid(word, `a whole number from ${min} to ${max}`);
}

export function integer(name: string, min: number, max: number): ValueType<number> {
  return { syntax: `<${name}>`, read: (words) => parseInteger(words, words.next(), min, max) };
}

/** One or more values, up to the end of the line. */
export function several<Value>(type: ValueType<Value>): ValueType<Value[]> {
  return {
    syntax: `${type.syntax}...`,
    read(words) {
      const values = [type.read(words)];
      while (!words.isEmpty) values.push(type.read(words));
      return values;
    },
  };
}

export const uuidValue = converted(text('uuid'), (word) => {
  const uuid = parseUuid(word);
  if (!uuid) throw new UsageError(`'${word}' is not a UUID`);
  return uuid;
});

export const groupList = converted(text('group,...'), (word) => {
  const groups = (word || '/').split(',');
  if (groups.every((group) => group.startsWith('/'))) return groups;
  throw new UsageError(`Invalid groups '${word}': each begins with a slash, as in /lab`);
});

/** So many words, whatever they are. */
export function anyWords(syntax: string, count: number): ValueType<string> {
  return { syntax, read: (words) => Array.from({ length: count }, () => words.next()).join(' ') };
}

/** Words of VirtualBox's that cannot be honoured, each with the reason. */
export function refusing<Value>(type: ValueType<Value>, reasons: Record<string, string>): ValueType<Value> {
  return {
    syntax: type.syntax,
    read(words) {
      const word = words.next();
      const reason = new Map(Object.entries(reasons)).get(word.toLowerCase());
      if (reason !== undefined) throw new UserError(`${words.owner} ${word} is not supported: ${reason}`);
      return type.read(new Words([word], words.owner));
    },
  };
}
