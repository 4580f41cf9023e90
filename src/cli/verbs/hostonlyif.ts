import { isIPv4, isIPv6 } from 'node:net';
import { NotFound, UsageError, UserError } from '../../base/errors.js';
import { changeNetwork, findInterface, raiseHostOnly } from '../../machine/host-network.js';
import { type HostOnlyInterface, type Registry, withSettingsLock, writeRegistry } from '../../machine/registry.js';
import { netmaskOf } from '../info/host.js';
import { checkNoneLeft, chooseCommand, onlyOperand, parseOptions } from '../options.js';
import { print } from '../output.js';
import { converted, flag, integer, text, type ValueType } from '../values.js';
import { optionRows, type Verb } from '../verb.js';

/** As in VirtualBox, vboxnet0 is 192.168.56.1, vboxnet1 192.168.57.1, and so on. */
const FIRST_NETWORK = 56;
const MAX_INTERFACES = 128;
const IPV4_BITS = 32;

function address(fits: (word: string) => boolean): ValueType<string> {
  return converted(text('address'), (word) => {
    if (!fits(word)) throw new UsageError(`'${word}' is not an address of that kind`);
    return word;
  });
}

const netmask = converted(text('mask'), (word) => {
  const bits = Array.from({ length: IPV4_BITS + 1 }, (_, length) => netmaskOf(length)).indexOf(word);
  if (bits < 0) throw new UsageError(`'${word}' is not a network mask such as 255.255.255.0`);
  return bits;
});

const OPTIONS = {
  ip: { type: address(isIPv4), help: "For `ipconfig`: the host's address." },
  netmask: { type: netmask, help: 'Its mask.' },
  ipv6: { type: address(isIPv6), help: 'The same for IPv6.' },
  netmasklengthv6: { type: integer('bits', 0, 128), help: 'Its prefix; 64 by default.' },
  dhcp: { type: flag, help: 'Refused, as by VirtualBox on Linux.' },
};

type Line = ReturnType<typeof parseOptions<typeof OPTIONS>>;

function find(all: readonly HostOnlyInterface[], operands: readonly string[]): HostOnlyInterface {
  const name = onlyOperand(operands, "the interface's name");
  const found = all.find((each) => each.name === name);
  if (!found) throw new NotFound(`There is no host-only interface '${name}'; 'headbox list hostonlyifs' shows them`);
  return found;
}

const COMMANDS: Record<string, (all: HostOnlyInterface[], line: Line) => Promise<void>> = {
  async create(all, { operands }) {
    checkNoneLeft(operands);
    let number = 0;
    while (all.some(({ name }) => name === `vboxnet${number}`)) number++;
    if (MAX_INTERFACES <= number) throw new UserError(`There are ${MAX_INTERFACES} host-only interfaces; remove one`);
    const created = { name: `vboxnet${number}`, address: `192.168.${FIRST_NETWORK + number}.1`, prefixLength: 24 };
    const present = await findInterface(created.name);
    if (present && present.linkinfo?.info_kind !== 'bridge')
      throw new UserError(`${created.name} is VirtualBox's own; remove it there first`);
    // Another user's machines may be on it, so it keeps its address.
    const { local = created.address, prefixlen = created.prefixLength } =
      present?.addr_info.find(({ family }) => family === 'inet') ?? {};
    all.push(Object.assign(created, { address: local, prefixLength: prefixlen }));
    await raiseHostOnly(created);
    print(`Interface '${created.name}' was successfully created`);
  },
  async ipconfig(all, { options, operands }) {
    if (options.dhcp) throw new UserError('The interface needs a fixed address; give --ip');
    const found = find(all, operands);
    found.address = options.ip ?? found.address;
    found.prefixLength = options.netmask ?? found.prefixLength;
    if (options.ipv6 !== undefined) found.ipv6 = { address: options.ipv6, prefixLength: options.netmasklengthv6 ?? 64 };
    await raiseHostOnly(found);
  },
  async remove(all, { operands }) {
    const found = find(all, operands);
    if (await findInterface(found.name))
      await changeNetwork(`Removing ${found.name}`, [['link', 'delete', 'dev', found.name]]);
    all.splice(all.indexOf(found), 1);
  },
};

export const verb: Verb = {
  usage: 'headbox hostonlyif create | ipconfig <name> [options] | remove <name>',
  description:
    'Manages the networks that machines share with the host alone. Each is a Linux bridge, with no DHCP server.',
  rows: optionRows(OPTIONS),

  async run(line) {
    const { options, operands } = parseOptions(line, OPTIONS);
    const command = chooseCommand(COMMANDS, operands[0]);
    await withSettingsLock(async (registry: Registry) => {
      await command((registry.hostOnlyInterfaces ??= []), { options, operands: operands.slice(1) });
      writeRegistry(registry);
    });
  },
};
