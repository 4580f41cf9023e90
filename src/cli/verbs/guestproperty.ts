import { setTimeout as delay } from 'node:timers/promises';
import { UserError } from '../../base/errors.js';
import { updateMachine } from '../../machine/lifecycle.js';
import { findMachine } from '../../machine/registry.js';
import { readState } from '../../machine/state.js';
import { checkNoneLeft, parseOptions, required } from '../options.js';
import { ExitCode, note, print, printable } from '../output.js';
import { choice, flag, integer, text, Words } from '../values.js';
import { optionRows, type Verb, VM } from '../verb.js';

const ACTIONS = choice(['get', 'set', 'unset', 'delete', 'enumerate', 'wait'], { enum: 'enumerate' });
/** VirtualBox's limits. */
const MAX_BYTES = { name: 64, value: 1024 };
const POLL_MS = 500;

const OPTIONS = {
  flags: {
    type: text('flags'),
    help: 'For `set`, after the value. Without effect: every property is kept, and no guest sees it.',
  },
  patterns: { type: text('patterns'), help: 'For `enumerate`: names with `*` and `?`, divided by `|`.' },
  'old-format': { type: flag, help: "For `enumerate`: VirtualBox 6's lines." },
  timeout: { type: integer('ms', 0, 2 ** 32 - 1), help: 'For `wait`: gives up after this long.' },
  'fail-on-timeout': { type: flag, help: 'For `wait`: the exit code is then 2.' },
  verbose: {
    type: flag,
    aliases: ['sort', 'no-timestamp', 'no-ts', 'no-flags', 'relative', 'absolute'],
    help: 'Without effect, like `--no-timestamp` and `--no-flags`: neither times nor flags are kept.',
  },
};

type Properties = Map<string, string>;

/** What the guest reports takes the place of what is stored. */
async function readProperties(nameOrUuid: string, stems: readonly string[]): Promise<Properties> {
  const machine = findMachine(nameOrUuid);
  const stored = machine.settings.guestProperties;
  if (readState(machine).state !== 'running') return stored;
  const { readGuestFacts } = await import('../../emulator/guest-facts.js');
  return new Map([...stored, ...(await readGuestFacts(machine, stems))]);
}

async function readMatching(nameOrUuid: string, lists: readonly string[]): Promise<Properties> {
  const patterns = (lists.join('|') || '*').split('|');
  const sources = patterns.map((pattern) =>
    pattern
      .replace(/[$()+.[\\\]^{}]/g, '\\$&')
      .replaceAll('?', '.')
      .replace(/\*+/g, '.*'),
  );
  const wanted = new RegExp(`^(${sources.join('|')})$`, 's');
  const all = await readProperties(
    nameOrUuid,
    patterns.map((pattern) => pattern.replace(/[*?].*/s, '')),
  );
  return new Map([...all].filter(([name]) => wanted.test(name)).sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** The value is taken as it is, even if it looks like an option. */
async function store(nameOrUuid: string, name: string, [value = '', ...rest]: readonly string[]): Promise<void> {
  const { options, operands } = parseOptions(rest, OPTIONS);
  checkNoneLeft(operands);
  if (/[*?|]/.test(name) || MAX_BYTES.name < Buffer.byteLength(name) || MAX_BYTES.value < Buffer.byteLength(value)) {
    throw new UserError(
      `A property's name has up to ${MAX_BYTES.name} bytes and none of * ? |, and its value up to ${MAX_BYTES.value}`,
    );
  }
  await updateMachine(nameOrUuid, ({ guestProperties }) =>
    value === '' ? guestProperties.delete(name) : guestProperties.set(name, value),
  );
  if (/TRANS/i.test(options.flags ?? '')) note('--flags has no effect: the property stays until it is unset');
}

async function awaitChange(
  nameOrUuid: string,
  patterns: readonly string[],
  timeout = Infinity,
): Promise<string | undefined> {
  const deadline = performance.now() + timeout;
  const before = await readMatching(nameOrUuid, patterns);
  while (performance.now() < deadline) {
    await delay(Math.min(POLL_MS, deadline - performance.now()));
    const now = await readMatching(nameOrUuid, patterns);
    const changed = [...now.keys(), ...before.keys()].find((name) => now.get(name) !== before.get(name));
    if (changed === undefined) continue;
    const value = now.get(changed);
    return value === undefined ? `Property ${changed} was deleted` : `Name: ${changed}, value: ${value}, flags: `;
  }
  return undefined;
}

export const verb: Verb = {
  usage: `headbox guestproperty ${ACTIONS.syntax} ${VM} [<name>|<patterns>] [<value>] [options]`,
  description:
    "Reads, stores or waits for named values. A running guest's addresses and OS come from `qemu-guest-agent`, under " +
    '`/VirtualBox/GuestInfo`.',
  rows: optionRows(OPTIONS),

  async run(line) {
    const queue = [...line];
    const words = new Words(queue, 'guestproperty');
    const [action, machine] = [ACTIONS.read(words), words.next()];
    if (action === 'set') return store(machine, words.next(), queue);

    const { options, operands } = parseOptions(queue, OPTIONS);
    if (action === 'enumerate') {
      const found = [...(await readMatching(machine, [...operands, options.patterns ?? []].flat()))];
      const width = Math.max(...found.map(([name]) => name.length));
      const lines = found.map(([name, value]) =>
        options['old-format']
          ? `Name: ${name}, value: ${value}, timestamp: 0, flags: `
          : `${name.padEnd(width)} = '${value}'`,
      );
      return print(...(lines.length === 0 ? ['No properties found.'] : lines.map(printable)));
    }

    const name = required(operands[0], "the property's name");
    checkNoneLeft(operands.slice(1));
    if (action === 'get') {
      const value = (await readProperties(machine, [name])).get(name);
      return print(value === undefined ? 'No value set!' : `Value: ${value}`);
    }
    if (action !== 'wait') return store(machine, name, []);
    const change = await awaitChange(machine, [name], options.timeout);
    if (change !== undefined) return print(printable(change));
    note('Time out or interruption while waiting for a notification.');
    if (options['fail-on-timeout']) process.exitCode = ExitCode.syntax;
  },
};
