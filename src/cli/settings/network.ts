import { generateMac } from '../../machine/defaults.js';
import { addForwarding, parseForwarding, removeForwarding } from '../../machine/forwarding.js';
import { type Forwarding, LIMITS, NIC_ATTACHMENTS, NIC_TYPES } from '../../machine/settings.js';
import { choice, type ValueType } from '../values.js';
import { nth, setting } from './setting.js';

const macAddress: ValueType<string> = {
  syntax: 'auto|<mac>',
  read(words) {
    const word = words.next();
    if (word.toLowerCase() === 'auto') return generateMac();
    const digits = word.replace(/[:-]/g, '').toUpperCase();
    if (/^[\dA-F][02468ACE][\dA-F]{10}$/.test(digits)) return digits;
    throw words.invalid(word, "'auto' or the 12 hexadecimal digits of a unicast address");
  },
};

/** A rule to add, or the name of one to delete. */
const forwarding: ValueType<Forwarding | string> = {
  syntax: '[<name>],tcp|udp,[<hostip>],<hostport>,[<guestip>],<guestport> | delete <name>',
  read(words) {
    const word = words.next();
    return word === 'delete' ? words.next() : parseForwarding(word);
  },
};

export const NETWORK_OPTIONS = {
  nic: setting({
    type: choice(NIC_ATTACHMENTS),
    count: LIMITS.nics,
    help: 'What a network card is connected to. A new machine has `nat` on the first.',
    apply: ({ nics }, attachment, index) => (nth(nics, index).attachment = attachment),
  }),
  nictype: setting({
    type: choice(NIC_TYPES),
    count: LIMITS.nics,
    help: "The card's model.",
    apply: ({ nics }, type, index) => (nth(nics, index).type = type),
  }),
  macaddress: setting({
    type: macAddress,
    count: LIMITS.nics,
    help: "The card's address.",
    apply: ({ nics }, mac, index) => (nth(nics, index).mac = mac),
  }),
  natpf: setting({
    type: forwarding,
    count: LIMITS.nics,
    help: 'Forwards a port of the host to the guest. An empty host address means every interface.',
    apply({ nics }, rule, index) {
      if (typeof rule === 'string') removeForwarding(nth(nics, index), rule);
      else addForwarding(nth(nics, index), rule);
    },
  }),
};
