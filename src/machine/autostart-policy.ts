/** VirtualBox's `autostart.cfg`: `word = word` and `word = { ... }`, with comments from `#` to the end of the line. */
import { UserError } from '../base/errors.js';
import { readTextIfPresent } from '../base/files.js';
import { LIMITS } from './settings.js';

const MAX_DEPTH = 16;
/** VirtualBox has no hyphen in words, which shuts out users who have one in their names. */
const WORD = /^[\p{L}\d_.-]+$/u;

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
}

export class AutostartPolicy {
  readonly #top: Block;

  constructor(
    private readonly path: string,
    text: string,
  ) {
    const tokens = text.split(/\r\n?|\n/).flatMap((content, index) =>
      Array.from(content.replace(/#.*/, '').matchAll(/[\p{L}\d_.-]+|\S/gu), ([word]) => ({
        text: word,
        line: index + 1,
      })),
    );
    this.#top = this.#readBlock(tokens.reverse(), undefined, 0);
  }

  static read(path: string): AutostartPolicy {
    const text = readTextIfPresent(path);
    if (text === undefined) throw new UserError(`The policy file '${path}' does not exist; check --config`);
    return new AutostartPolicy(path, text);
  }

  for(user: string): Permission {
    const isAllowed = this.#word(this.#top, 'default_policy', /^(allow|deny)$/, 'allow or deny') === 'allow';
    const own = this.#top.get(user);
    if (!own) return { isAllowed, delaySeconds: 0 };
    if (typeof own.value === 'string')
      throw this.#error(own.line, `'${user}' needs a block, as in ${user} = { allow = true }`);
    const allow = this.#word(own.value, 'allow', /^(true|false)$/, 'true or false');
    const delay = this.#word(own.value, 'startup_delay', /^\d+$/, 'a number of seconds');
    return {
      isAllowed: allow === undefined ? isAllowed : allow === 'true',
      delaySeconds: Math.min(Number(delay ?? 0), LIMITS.autostartDelay),
    };
  }

  #word(block: Block, key: string, pattern: RegExp, expected: string): string | undefined {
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
      if (!WORD.test(key.text)) throw this.#error(key.line, `expected a name, not '${key.text}'`);
      if (tokens.pop()?.text !== '=') throw this.#error(key.line, `expected '=' after '${key.text}'`);
      const value = tokens.pop();
      if (value?.text === '{' && depth < MAX_DEPTH)
        block.set(key.text, { line: key.line, value: this.#readBlock(tokens, value, depth + 1) });
      else if (value && WORD.test(value.text)) block.set(key.text, { line: key.line, value: value.text });
      else throw this.#error(key.line, `expected a word or '{' after '${key.text} ='`);
    }
    return block;
  }

  #error(line: number, why: string): UserError {
    return new UserError(`'${this.path}', line ${line}: ${why}`);
  }
}
