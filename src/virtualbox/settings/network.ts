import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf } from '../../base/errors.js';
import { addForwarding, parseForwarding } from '../../machine/forwarding.js';
import { parseNatNetwork } from '../../machine/nics.js';
import { readRegistry } from '../../machine/registry.js';
import { LIMITS, type Nic, NIC_TYPES } from '../../machine/settings.js';
import type { XmlElement } from '../xml.js';
import { pairsOf, type Reading } from './reading.js';
import { ATTACHMENT_WORDS, PROTOCOLS } from './vocabulary.js';

/** With the ICH9 chipset. */
const VIRTUALBOX_SLOTS = 36;
const HOST_INTERFACES = '/sys/class/net';

/** Gives the stored form of a unicast address. */
export function parseMac(text = ''): string | undefined {
  const digits = text.replace(/[:-]/g, '').toUpperCase();
  return /^[\dA-F][02468ACE][\dA-F]{10}$/.test(digits) ? digits : undefined;
}

function readNat(nat: XmlElement, nic: Nic, number: number, { settings, losses, hostPath }: Reading): void {
  nic.natNetwork = parseNatNetwork(nat.get('network') || 'default');
  for (const rule of nat.all('Forwarding')) {
    const protocol = PROTOCOLS[rule.integer('proto', 0, 1) ?? 1];
    const ends = ['hostip', 'hostport', 'guestip', 'guestport'].map((attribute) => rule.get(attribute));
    try {
      addForwarding(nic, parseForwarding([rule.get('name')?.replace(/[,\p{Cc}]/gu, ' '), protocol, ...ends].join(',')));
    } catch (error) {
      losses.push(`a forwarding rule of network card ${number}: ${messageOf(error)}`);
    }
  }
  if (nat.at('DNS').flag('use-proxy')) settings.noted.set(`natdnsproxy${number}`, 'on');
  if (nat.at('DNS').flag('use-host-resolver')) settings.noted.set(`natdnshostresolver${number}`, 'on');

  const prefix = nat.at('TFTP').get('prefix');
  nic.tftpFile = nat.at('TFTP').get('boot-file');
  nic.tftpPrefix = prefix && hostPath?.(prefix);
  if (prefix && !nic.tftpPrefix) losses.push(`the TFTP folder '${prefix}' of network card ${number}`);
}

function readMode(mode: XmlElement, nic: Nic, number: number, reading: Reading): Nic['attachment'] | undefined {
  const attachment = new Map(Object.entries(ATTACHMENT_WORDS)).get(mode.name);
  const name = mode.get('name') ?? '';
  if (attachment === 'nat') readNat(mode, nic, number, reading);
  if (attachment === 'bridged') nic.bridgeAdapter = name;
  if (attachment === 'hostonly') nic.hostOnlyAdapter = name;
  if (attachment === 'intnet') nic.internalNetwork = name || nic.internalNetwork;
  if (attachment === 'generic') {
    if (!reading.hostPath || mode.get('driver') !== 'UDPTunnel') return undefined;
    nic.genericDriver = 'UDPTunnel';
    nic.properties = new Map(pairsOf(mode.all('Property')));
  }
  return attachment;
}

function readAdapter(adapter: XmlElement, nic: Nic, number: number, reading: Reading): void {
  const { version, losses, settings } = reading;
  const card = `network card ${number}`;
  const model = adapter.get('type') ?? (version < 16 ? 'Am79C970A' : 'Am79C973');
  nic.type = NIC_TYPES.find((type) => type === model) ?? 'Am79C973';
  nic.mac = parseMac(adapter.get('MACAddress')) ?? nic.mac;
  nic.cableConnected = adapter.flag('cable') ?? 16 <= version;
  // What these lose matters to nobody until they are in use.
  for (const mode of adapter.at('DisabledModes').all()) readMode(mode, nic, number, { ...reading, losses: [] });
  if (!adapter.flag('enabled')) return;

  const mode = adapter.all().find(({ name }) => name !== 'DisabledModes');
  const attachment = mode && readMode(mode, nic, number, reading);
  nic.attachment = attachment ?? (mode?.name === 'NATNetwork' ? 'nat' : 'null');
  if (mode && !attachment) losses.push(`the ${mode.name} of ${card}, which is now '${nic.attachment}'`);
  if (nic.type !== model) losses.push(`the model ${model} of ${card}, which is now ${nic.type}`);
  if (adapter.flag('trace')) losses.push(`the packet trace of ${card}`);
  const policy = adapter.oneOf('promiscuousModePolicy', {
    Deny: 'deny',
    AllowNetwork: 'allow-vms',
    AllowAll: 'allow-all',
  });
  if (policy) settings.noted.set(`nicpromisc${number}`, policy);

  if (attachment !== 'bridged' && attachment !== 'hostonly') return;
  const host = attachment === 'bridged' ? nic.bridgeAdapter : nic.hostOnlyAdapter;
  const isKnown = readRegistry().hostOnlyInterfaces?.some(({ name }) => name === host);
  if (!isKnown && (host === '' || !existsSync(join(HOST_INTERFACES, host)))) {
    const option = `--${attachment === 'bridged' ? 'bridge' : 'hostonly'}adapter${number}`;
    losses.push(`the interface '${host}' of ${card}, which this host lacks; choose one with 'modifyvm ${option}'`);
  }
}

export function readNetwork(network: XmlElement, reading: Reading): void {
  const { nics } = reading.settings;
  for (const nic of nics) nic.attachment = 'none';
  for (const adapter of network.all('Adapter')) {
    const slot = adapter.integer('slot', 0, VIRTUALBOX_SLOTS - 1) ?? 0;
    const nic = nics[slot];
    if (nic) readAdapter(adapter, nic, slot + 1, reading);
    else if (adapter.flag('enabled')) reading.losses.push(`network card ${slot + 1}: a machine has ${LIMITS.nics}`);
  }
}
