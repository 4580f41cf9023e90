/** VirtualBox's `autostart.cfg`: `word = word` and `word = { ... }`, with comments from `#` to the end of the line. */
import { UserError } from '../base/errors.js';
import { readTextIfPresent } from '../base/files.js';
import { LIMITS } from './settings.js';

const MAX_DEPTH = 16;
/** VirtualBox has no hyphen in words, which shuts out users who have one in their names. */
const WORD = /^[\p{L}\p{M}\d_.-]+$/u;
const TOKEN = /[\p{L}\p{M}\d_.-]+|\S/gu;
const USER_KEYS = ['allow', 'startup_delay'];

interface Token {
  readonly text: string;
  readonly line: number;
}

interface Entry {
  readonly line: number;
  readonly value: string | Block;
}

type Block = ReadonlyMap<string, Entry>;

export interface Permission {
  readonly isAllowed: boolean;
  readonly delaySeconds: number;
  /** For the user: what in their block has no effect. */
  readonly notes: readonly string[];
}

function shown({ text }: Token): string {
  return /\p{C}/u.test(text) ? 'an invisible character' : `'${text}'`;
}

export class AutostartPolicy {
  readonly #top: Block;
  readonly #allowsByDefault: boolean;

  constructor(
    readonly path: string,
    text: string,
  ) {
    const tokens = text.split(/\r\n?|\n/).flatMap((content, index) =>
      Array.from(content.replace(/#.*/s, '').matchAll(TOKEN), ([word]) => ({
        text: word,
        line: index + 1,
      })),
    );
    this.#top = this.#readBlock(tokens.reverse(), undefined, 0);
    this.#allowsByDefault = this.#word(this.#top, 'default_policy', /^(allow|deny)$/, 'allow or deny') === 'allow';
  }

  static read(path: string): AutostartPolicy {
    const text = readTextIfPresent(path);
    if (text === undefined) throw new UserError(`The policy file '${path}' does not exist; check --config`);
    return new AutostartPolicy(path, text);
  }

  /** A wrong value in one user's block is an error for that user alone. */
  for(user: string): Permission {
    const own = this.#top.get(user);
    if (!own) return { isAllowed: this.#allowsByDefault, delaySeconds: 0, notes: [] };
    if (typeof own.value === 'string')
      throw this.#error(own.line, `'${user}' needs a block, as in ${user} = { allow = true }`);
    const allow = this.#word(own.value, 'allow', /^(true|false)$/, 'true or false');
    const isDelay = { test: (word: string) => /^\d+$/.test(word) && Number(word) <= LIMITS.autostartDelay };
    const delay = this.#word(own.value, 'startup_delay', isDelay, `0 to ${LIMITS.autostartDelay} seconds`);
    return {
      isAllowed: allow === undefined ? this.#allowsByDefault : allow === 'true',
      delaySeconds: Number(delay ?? 0),
      notes: [...own.value]
        .filter(([key]) => !USER_KEYS.includes(key))
        .map(([key, { line }]) => this.#at(line, `${key} has no effect; a block takes ${USER_KEYS.join(' and ')}`)),
    };
  }

  #word(block: Block, key: string, pattern: Pick<RegExp, 'test'>, expected: string): string | undefined {
    const entry = block.get(key);
    if (!entry) return undefined;
    if (typeof entry.value === 'string' && pattern.test(entry.value)) return entry.value;
    throw this.#error(entry.line, `${key} must be ${expected}`);
  }

  /** @param tokens the next one last */
  #readBlock(tokens: Token[], opening: Token | undefined, depth: number): Block {
    const block = new Map<string, Entry>();
    for (let key = tokens.pop(); !(opening && key?.text === '}'); key = tokens.pop()) {
      if (!key && opening) throw this.#error(opening.line, "this '{' has no '}'");
      if (!key) break;
      if (!WORD.test(key.text)) throw this.#error(key.line, `expected a name, not ${shown(key)}`);
      if (tokens.pop()?.text !== '=') throw this.#error(key.line, `expected '=' after '${key.text}'`);
      const earlier = block.get(key.text);
      if (earlier) throw this.#error(key.line, `'${key.text}' is on line ${earlier.line} too; keep one`);
      const value = tokens.pop();
      if (value?.text === '{' && depth === MAX_DEPTH)
        throw this.#error(value.line, `blocks are nested more than ${MAX_DEPTH} deep`);
      if (value?.text === '{')
        block.set(key.text, { line: key.line, value: this.#readBlock(tokens, value, depth + 1) });
      else if (value && WORD.test(value.text)) block.set(key.text, { line: key.line, value: value.text });
      else throw this.#error(key.line, `expected a word or '{' after '${key.text} ='`);
    }
    return block;
  }

  #at(line: number, what: string): string {
    return `'${this.path}', line ${line}: ${what}`;
  }

  #error(line: number, why: string): UserError {
    return new UserError(this.#at(line, why));
  }
}
