import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, expect, it } from 'vitest';
import { UserError } from '../../src/base/errors.ts';
import { AutostartPolicy } from '../../src/machine/autostart-policy.ts';

const POLICY = `# Nobody, except those below.
default_policy = deny

bob = {
    allow = true  # } is no end in a comment
    startup_delay = 10
}
mary-jane={allow=true}
józef = { startup_delay
  = 3 }
`;
const SEEDED = { seed: 1, numRuns: 1000 };

const folder = mkdtempSync(join(tmpdir(), 'headbox-test-'));
afterAll(() => rmSync(folder, { recursive: true }));

function read(content: string | Uint8Array) {
  writeFileSync(join(folder, 'autostart.cfg'), content);
  return AutostartPolicy.read(join(folder, 'autostart.cfg'));
}

const parse = (text: string) => new AutostartPolicy('autostart.cfg', text);
const fromWindows = (text: string) => `\ufeff${text.replaceAll('\n', '\r\n')}`;
const ENCODINGS: [string, (text: string) => string | Buffer][] = [
  ['UTF-8', (text) => text],
  ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
  ['CR alone', (text) => text.replaceAll('\n', '\r')],
  ['a byte-order mark', fromWindows],
  ['UTF-16LE', (text) => Buffer.from(fromWindows(text), 'utf16le')],
  ['UTF-16BE', (text) => Buffer.from(fromWindows(text), 'utf16le').swap16()],
];

it.each(ENCODINGS)('reads a file, and counts its lines, with %s', (_, encode) => {
  const policy = read(encode(POLICY));
  expect(['bob', 'mary-jane', 'józef', 'eve', 'constructor'].map((user) => policy.for(user))).toEqual([
    { isAllowed: true, delaySeconds: 10, notes: [] },
    { isAllowed: true, delaySeconds: 0, notes: [] },
    { isAllowed: false, delaySeconds: 3, notes: [] },
    { isAllowed: false, delaySeconds: 0, notes: [] },
    { isAllowed: false, delaySeconds: 0, notes: [] },
  ]);
  expect(() => read(encode(`${POLICY}eve`))).toThrow("line 11: expected '=' after 'eve'");
});

it.each([
  ['', false],
  ['default_policy = allow', true],
  ['default_policy = allow bob = { allow = false }', false],
  ['default_policy = allow bob = {}', true],
  ['default_policy = allow Bob = { allow = false }', true],
  ['# \u2028 default_policy = allow', false],
])('decides %j for bob as %s', (text, isAllowed) => {
  expect(parse(text).for('bob').isAllowed).toBe(isAllowed);
});

it.each(
  [
    ['\ndefault_policy = Allow', 'line 2: default_policy must be allow or deny'],
    ['default_policy = {}', 'line 1: default_policy must be allow or deny'],
    ['\nbob = {\nallow = true\n', "line 2: this '{' has no '}'"],
    ['bob = {}\n}', "line 2: expected a name, not '}'"],
    ['exception_list = bob, eve', "line 1: expected a name, not ','"],
    ['\n\n\u001b[2J', 'line 3: expected a name, not an invisible character'],
    ['bob =', "line 1: expected a word or '{' after 'bob ='"],
    ['bob = { allow = "true" }', "line 1: expected a word or '{' after 'allow ='"],
    ['bob = true', "line 1: 'bob' needs a block"],
    ['bob = {\nallow = yes }', 'line 2: allow must be true or false'],
    ['bob = {\n\nstartup_delay = -1 }', 'line 3: startup_delay must be 0 to 86400 seconds'],
    ['bob = { startup_delay = 86401 }', 'line 1: startup_delay must be 0 to 86400 seconds'],
    ['bob = {}\nbob = { allow = true }', "line 2: 'bob' is on line 1 too"],
    ['a = {\n'.repeat(100_000), 'line 17: blocks are nested more than 16 deep'],
  ].map(([text, message]) => ({ text, message })),
)('refuses with $message', ({ text, message }) => {
  expect(() => parse(text).for('bob')).toThrow(`'autostart.cfg', ${message}`);
});

it("keeps one user's wrong value from the others, and notes a key that does nothing", () => {
  const policy = parse('default_policy = allow\neve = { allow = maybe }\nbob = { alow = false }');
  expect(policy.for('bob').notes).toEqual([expect.stringContaining('line 3: alow has no effect')]);
});

it('says when the file is missing, or is not text', () => {
  expect(() => AutostartPolicy.read(join(folder, 'none'))).toThrow(/does not exist; check --config/);
  expect(() => read(Buffer.from('józef = {}', 'latin1'))).toThrow(/save it as UTF-8/);
});

it('throws nothing but a UserError, whatever the file holds', () => {
  const words = [
    'bob =',
    'bob = {',
    'allow =',
    'startup_delay =',
    'default_policy =',
    'allow',
    'true',
    '7',
    '__proto__',
  ];
  const piece = fc.oneof(
    { arbitrary: fc.constantFrom(...words, '=', '{', '}', '#', ',', '\n', '\r'), weight: 9 },
    { arbitrary: fc.string({ unit: 'binary', maxLength: 3 }), weight: 1 },
  );
  const contents = fc.oneof(
    fc.array(piece).map((pieces) => pieces.join(' ')),
    fc
      .tuple(fc.nat(POLICY.length), fc.nat(8), piece)
      .map(([at, cut, put]) => POLICY.slice(0, at) + put + POLICY.slice(at + cut)),
    fc
      .tuple(fc.constantFrom([], [0xff, 0xfe], [0xfe, 0xff]), fc.uint8Array())
      .map(([mark, rest]) => Uint8Array.of(...mark, ...rest)),
  );
  const property = fc.property(contents, (content) => {
    try {
      read(content).for('bob');
    } catch (error) {
      expect(error).toBeInstanceOf(UserError);
      expect(error.message).toMatch(/, line \d+: |save it as UTF-8/);
    }
  });
  fc.assert(property, SEEDED);
});
