/** XML as VirtualBox and OVF use it. A document type is refused, so no entity is ever defined, fetched or expanded. */
import { XMLParser, XMLValidator } from 'fast-xml-parser';
import { hasCode, messageOf, UserError } from '../base/errors.js';
import { decodeText } from '../base/files.js';

export const MAX_XML_BYTES = 16 * 1024 * 1024;
/** Each snapshot nests two levels deeper than its parent, and VirtualBox allows 250 of them. */
const MAX_DEPTH = 600;
const MAX_CODE_POINT = 0x10ffff;

const ESCAPES = new Map(Object.entries({ amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" }));
const [ATTRIBUTES, TEXT, CDATA] = [':@', '#text', '#cdata'];

/** One key is the element's name, and holds its children. */
type ParsedNode = Record<string, unknown>;

function unescaped(text: string): string {
  return text.replace(/&(?:(\w+)|#(\d+|x[\da-fA-F]+));/g, (whole, name?: string, number?: string) => {
    if (name !== undefined) return ESCAPES.get(name) ?? whole;
    const codePoint = Number(`0${number ?? ''}`);
    return 0 < codePoint && codePoint <= MAX_CODE_POINT ? String.fromCodePoint(codePoint) : whole;
  });
}

function localName(name: string): string {
  return name.slice(name.indexOf(':') + 1);
}

/** An element, with its names free of prefixes. One that is absent acts as an empty one, so that paths need no checks. */
export class XmlElement {
  readonly #attributes: Map<string, string>;
  readonly #nodes: ParsedNode[];

  constructor(
    readonly name: string,
    private readonly node?: ParsedNode,
  ) {
    const attributes = Object.entries((node?.[ATTRIBUTES] ?? {}) as Record<string, string>);
    this.#attributes = new Map(attributes.map(([key, value]) => [localName(key.slice(1)), unescaped(value)]));
    this.#nodes = Object.values(node ?? {}).find((value): value is ParsedNode[] => Array.isArray(value)) ?? [];
  }

  get exists(): boolean {
    return this.node !== undefined;
  }

  get text(): string {
    const literal = (node: ParsedNode | undefined): string => (node?.[TEXT] ?? '') as string;
    const parts = this.#nodes.map((node) =>
      CDATA in node ? literal((node[CDATA] as ParsedNode[])[0]) : unescaped(literal(node)),
    );
    return parts.join('').trim();
  }

  /** @param names none for all children */
  all(...names: string[]): XmlElement[] {
    return this.#nodes.flatMap((node) => {
      const name = localName(Object.keys(node).find((key) => key !== ATTRIBUTES) ?? TEXT);
      const isWanted = names.length === 0 ? name !== TEXT && name !== CDATA : names.includes(name);
      return isWanted ? new XmlElement(name, node) : [];
    });
  }

  /** @param path such as `CPU/PAE` */
  at(path: string): XmlElement {
    return path.split('/').reduce<XmlElement>((parent, name) => parent.all(name)[0] ?? new XmlElement(name), this);
  }

  get(attribute: string): string | undefined {
    return this.#attributes.get(attribute);
  }

  flag(attribute: string): boolean | undefined {
    return this.oneOf(attribute, { true: true, false: false, yes: true, no: false, 1: true, 0: false });
  }

  integer(attribute: string, min: number, max: number): number | undefined {
    const text = this.get(attribute);
    if (text === undefined) return undefined;
    const value = /^\s*(\d+|0x[\da-f]+)\s*$/i.test(text) ? Number(text) : NaN;
    if (min <= value && value <= max) return value;
    throw this.invalid(attribute, `a whole number from ${min} to ${max}`);
  }

  /** The meaning of a word in any letter case. */
  oneOf<const Value>(attribute: string, meanings: Record<string, Value>): Value | undefined {
    const text = this.get(attribute)?.trim().toLowerCase();
    if (text === undefined) return undefined;
    const entry = Object.entries(meanings).find(([word]) => word.toLowerCase() === text);
    if (!entry) throw this.invalid(attribute, Object.keys(meanings).join(', '));
    return entry[1];
  }

  invalid(attribute: string, expected: string): UserError {
    return new UserError(`<${this.name}> has ${attribute}="${this.get(attribute) ?? ''}"; expected ${expected}`);
  }
}

/** A byte-order mark counts first, then UTF-16's zero bytes, then the declared encoding (XML 1.0, appendix F). */
function decodeXml(bytes: Buffer): string {
  const unmarked = { '3c00': 'utf-16le', '003c': 'utf-16be' }[bytes.toString('hex', 0, 2)];
  const declared = /^<\?xml[^>]*encoding=["']((?!utf)[\w-]+)/i.exec(bytes.toString('latin1', 0, 100))?.[1];
  const encoding = unmarked ?? declared;
  try {
    return encoding ? new TextDecoder(encoding, { fatal: true }).decode(bytes) : decodeText(bytes);
  } catch (error) {
    if (!hasCode(error, 'ERR_ENCODING_INVALID_ENCODED_DATA', 'ERR_ENCODING_NOT_SUPPORTED')) throw error;
    throw new UserError('it is not UTF-8 or UTF-16 text; save it as UTF-8');
  }
}

function parseNodes(text: string): ParsedNode[] {
  if (/<!(DOCTYPE|ENTITY)/i.test(text)) throw new UserError('it has a DOCTYPE, which could define entities; remove it');
  // The parser alone would take a file that is cut short.
  // eslint-disable-next-line @typescript-eslint/no-deprecated
  const verdict = XMLValidator.validate(text);
  if (verdict !== true) throw new UserError(`it is not well-formed XML (line ${verdict.err.line}: ${verdict.err.msg})`);
  const parser = new XMLParser({
    preserveOrder: true,
    ignoreAttributes: false,
    attributeNamePrefix: '@',
    cdataPropName: CDATA,
    ignoreDeclaration: true,
    ignorePiTags: true,
    parseTagValue: false,
    processEntities: false,
    trimValues: false,
    maxNestedTags: MAX_DEPTH,
  });
  try {
    return parser.parse(text) as ParsedNode[];
  } catch (error) {
    throw new UserError(`it is not well-formed XML (${messageOf(error)})`);
  }
}

/** Gives what `interpret` makes of the root element, and puts the file's name before any complaint. */
export function readXml<Result>(
  file: string,
  bytes: Buffer,
  rootName: string,
  interpret: (root: XmlElement) => Result,
): Result {
  try {
    const nodes = parseNodes(decodeXml(bytes).replace(/\r\n?/g, '\n').trim());
    const root = new XmlElement('', { document: nodes }).at(rootName);
    if (!root.exists) throw new UserError(`it has no <${rootName}> element; check that it is the right file`);
    return interpret(root);
  } catch (error) {
    throw error instanceof UserError ? new UserError(`Cannot read '${file}': ${error.message}`) : error;
  }
}

type Value = string | number | boolean | undefined;

/** An element as its lines of text. */
export type Markup = readonly string[];

/** XML has no way to write the control characters other than tab, line feed and carriage return. */
function escaped(value: Value): string {
  return String(value)
    .replace(/[&<>"\t\n\r]/g, (character) => `&#${character.charCodeAt(0)};`)
    .replace(/[\p{Cc}\ufffe\uffff]/gu, '\ufffd');
}

/** @param content text, or child elements */
export function tag(name: string, attributes: Record<string, Value> = {}, content: Value | Markup[] = []): Markup {
  const pairs = Object.entries(attributes).filter(([, value]) => value !== undefined);
  const start = [name, ...pairs.map(([key, value]) => `${key}="${escaped(value)}"`)].join(' ');
  if (!Array.isArray(content)) return [`<${start}>${escaped(content)}</${name}>`];
  const lines = content.flat().map((line) => `  ${line}`);
  return lines.length === 0 ? [`<${start}/>`] : [`<${start}>`, ...lines, `</${name}>`];
}

/** An element with text, or nothing if there is none. */
export function textTag(name: string, text: Value): Markup {
  return text === undefined || text === '' ? [] : tag(name, {}, text);
}

export function formatXml(root: Markup): string {
  return ['<?xml version="1.0" encoding="UTF-8"?>', ...root, ''].join('\n');
}
