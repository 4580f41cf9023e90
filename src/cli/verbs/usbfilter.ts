import { UsageError, UserError } from '../../base/errors.js';
import { askRunner, ignoreNoRunner } from '../../headless/control.js';
import { updateMachine } from '../../machine/lifecycle.js';
import { findMachine, withSettingsLock, writeRegistry } from '../../machine/registry.js';
import type { UsbFilter } from '../../machine/settings.js';
import { checkNoneLeft, parseOptions, required } from '../options.js';
import { note } from '../output.js';
import { choice, integer, keywords, onOff, parseInteger, text, type ValueType, Words } from '../values.js';
import { optionRows, type Verb } from '../verb.js';

const ACTIONS = choice(['add', 'modify', 'remove']);
const GLOBAL = 'global';
const MAX_INDEX = 1000;

/** Takes the forms in which `list usbhost` and `lsusb` show one. */
function fourDigits(name: string): ValueType<string> {
  return {
    syntax: `<${name}>|""`,
    read(words) {
      const word = words.next();
      if (/^((0x)?[\da-f]{1,4})?$/i.test(word)) return word && word.toLowerCase().replace('0x', '').padStart(4, '0');
      throw words.invalid(word, 'up to four hexadecimal digits');
    },
  };
}

const portNumber: ValueType<string> = {
  syntax: '<number>|""',
  read(words) {
    const word = words.next();
    return word && String(parseInteger(words, word, 0, 0xffff));
  },
};

const OPTIONS = {
  target: {
    type: text(`uuid|vmname|${GLOBAL}`),
    help: "A machine, or `global` for the host's devices in all machines.",
  },
  name: { type: text('name'), help: "The filter's name." },
  action: {
    type: choice(['ignore', 'hold']),
    help: 'For a global filter: `ignore` keeps the device from every machine.',
  },
  active: { type: { ...onOff, syntax: 'yes|no' }, help: 'The default is `yes`.' },
  vendorid: { type: fourDigits('XXXX'), help: 'In hexadecimal. Empty, here and below, fits any device.' },
  productid: { type: fourDigits('XXXX'), help: 'In hexadecimal.' },
  revision: { type: fourDigits('IIFF'), help: 'Two digits before the point and two after.' },
  manufacturer: { type: text('text'), help: 'In any case, with `*` for any text and `?` for one character.' },
  product: { type: text('text'), help: 'Likewise.' },
  serialnumber: { type: text('text'), help: 'Likewise.' },
  port: { type: portNumber, help: 'The port of its hub.' },
  remote: {
    type: keywords<UsbFilter['remote']>(
      { yes: 'yes', no: 'no', any: '' },
      { '': '', true: 'yes', false: 'no', 1: 'yes', 0: 'no' },
    ),
    help: "`yes` for viewers' devices alone, and `no` for the host's.",
  },
  maskedinterfaces: {
    type: integer('bits', 0, 0xffffffff),
    help: "A bit for each interface of a viewer's device that the guest is not to see.",
  },
};

const NEW_FILTER: UsbFilter = {
  ...{ name: '', active: true, action: 'hold', vendorId: '', productId: '', revision: '' },
  ...{ manufacturer: '', product: '', serialNumber: '', port: '', remote: '', maskedInterfaces: 0 },
} as const;

export const verb: Verb = {
  usage: `headbox usbfilter ${ACTIONS.syntax} <index> --target <uuid|vmname>|${GLOBAL} [options]`,
  description:
    'Chooses the USB devices that attach by themselves. Filters count from 0, and `add` needs `--name`. ' +
    'A running machine follows at once.',
  rows: optionRows(OPTIONS),

  async run(line) {
    const { options, operands } = parseOptions(line, OPTIONS);
    const words = new Words(operands, 'usbfilter');
    const [action, index] = [ACTIONS.read(words), integer('index', 0, MAX_INDEX).read(words)];
    checkNoneLeft(operands);
    const { target: targetIfAny, vendorid, productid, serialnumber, maskedinterfaces, ...others } = options;
    const target = required(targetIfAny, '--target');
    if (action === 'add') required(options.name, '--name');
    if (action === 'add' && target === GLOBAL) required(options.action, '--action');
    if (target === GLOBAL ? (options.remote ?? maskedinterfaces) : options.action) {
      throw new UsageError("--action is for global filters, and --remote and --maskedinterfaces for a machine's");
    }
    const given = {
      ...others,
      vendorId: vendorid,
      productId: productid,
      serialNumber: serialnumber,
      maskedInterfaces: maskedinterfaces,
    };
    const changes = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined));

    const change = (filters: UsbFilter[]): void => {
      const filter = action === 'add' ? NEW_FILTER : filters[index];
      if (!filter)
        throw new UserError(`There is no USB filter ${index}; they count from 0, and there are ${filters.length}`);
      filters.splice(index, action === 'add' ? 0 : 1, ...(action === 'remove' ? [] : [{ ...filter, ...changes }]));
    };
    if (target === GLOBAL) {
      return withSettingsLock((registry) => {
        change((registry.usbFilters ??= []));
        writeRegistry(registry);
      });
    }
    await updateMachine(target, ({ usb }) => change(usb.filters));
    const machine = findMachine(target);
    const { ohci, ehci, xhci } = machine.settings.usb;
    if (action === 'add' && !(ohci || ehci || xhci)) note('the machine has no USB controller yet; set --usbxhci on');
    await askRunner(machine, 'reviewUsb').catch(ignoreNoRunner);
  },
};
