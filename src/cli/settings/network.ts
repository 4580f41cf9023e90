import { resolve } from 'node:path';
import { generateMac } from '../../machine/defaults.js';
import { parseForwarding } from '../../machine/forwarding.js';
import { changeNic, type NicChange, parseNatNetwork } from '../../machine/nics.js';
import { type Forwarding, LIMITS, type Nic, NIC_ATTACHMENTS, NIC_TYPES } from '../../machine/settings.js';
import { required } from '../options.js';
import { choice, converted, onOff, refusing, text, type ValueType } from '../values.js';
import { nth, setting, type SettingOption } from './setting.js';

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

export const nicAttachment = refusing(choice(NIC_ATTACHMENTS, { internal: 'intnet', hostif: 'bridged' }), {
  natnetwork: 'give the machines nat on one card, and intnet on another',
  hostonlynet: 'it is for macOS hosts; use hostonly',
  cloud: "it needs Oracle's cloud",
});

const adapterName = converted(text('none|name'), (word) => (word.toLowerCase() === 'none' ? '' : word));
const fileOrNone = converted(text('path'), (word) => (word === '' ? undefined : resolve(word)));

export interface NicOption {
  readonly type: ValueType<NicChange>;
  readonly help: string;
}

function nicField<Key extends keyof NonNullable<NicChange['fields']>>(
  key: Key,
  type: ValueType<Nic[Key]>,
  help: string,
): NicOption {
  return { type: converted(type, (value) => ({ fields: { [key]: value } })), help };
}

export const NIC_OPTIONS = {
  nic: nicField(
    'attachment',
    nicAttachment,
    'What a network card is connected to. A new machine has `nat` on the first.',
  ),
  nictype: nicField('type', choice(NIC_TYPES), "The card's model."),
  macaddress: nicField('mac', macAddress, "The card's address."),
  cableconnected: nicField('cableConnected', onOff, 'Whether the card has a link.'),
  bridgeadapter: nicField('bridgeAdapter', adapterName, 'From `list bridgedifs`.'),
  hostonlyadapter: nicField('hostOnlyAdapter', adapterName, 'From `list hostonlyifs`.'),
  intnet: nicField('internalNetwork', text('name'), "The internal network, which one user's machines share."),
  nicgenericdrv: nicField(
    'genericDriver',
    refusing(choice(['UDPTunnel']), { vde: 'use intnet or UDPTunnel' }),
    'The only driver for `generic`.',
  ),
  nicproperty: {
    type: converted(text('name=[value]'), (word): NicChange => {
      const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(word) ?? [];
      return { property: [required(name, "a property's name, as in dest=192.0.2.1"), value] };
    }),
    help: "The tunnel's `dest`, `dport` and `sport`.",
  },
  nictrace: nicField('traceEnabled', onOff, "Writes the card's traffic to a file for Wireshark."),
  nictracefile: nicField('traceFile', fileOrNone, 'That file.'),
  natnet: nicField('natNetwork', converted(text('default|network'), parseNatNetwork), 'The addresses behind NAT.'),
  natpf: {
    type: converted(forwarding, (rule): NicChange => ({ forwarding: rule })),
    help: 'Forwards a port of the host to the guest. An empty host address means every interface.',
  },
  nattftpprefix: nicField('tftpPrefix', fileOrNone, 'A folder that NAT serves over TFTP.'),
  nattftpfile: nicField(
    'tftpFile',
    converted(text('name'), (word) => word || undefined),
    'The file to boot from the network.',
  ),
};

export const NETWORK_OPTIONS: Record<string, SettingOption> = Object.fromEntries(
  Object.entries<NicOption>(NIC_OPTIONS).map(([name, option]) => [
    name,
    setting({ ...option, count: LIMITS.nics, apply: ({ nics }, change, index) => changeNic(nth(nics, index), change) }),
  ]),
);
