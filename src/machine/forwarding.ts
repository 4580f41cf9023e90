/** NAT port forwarding rules, in VirtualBox's form: `name,protocol,host address,host port,guest address,guest port`. */
import { isIPv4 } from 'node:net';
import { UsageError, UserError } from '../base/errors.js';
import { type Forwarding, LIMITS, type Nic } from './settings.js';

const FIELD_COUNT = 6;

export function parseForwarding(text: string): Forwarding {
  const invalid = (why: string): UsageError =>
    new UsageError(`Invalid forwarding rule '${text}': ${why}. An example: ssh,tcp,127.0.0.1,2222,,22`);
  const port = (field = ''): number => {
    if (/^\d+$/.test(field) && 0 < Number(field) && Number(field) <= LIMITS.port) return Number(field);
    throw invalid(`'${field}' is not a port`);
  };
  const address = (field = ''): string => {
    if (field === '' || isIPv4(field)) return field;
    throw invalid(`'${field}' is not an IPv4 address`);
  };

  const fields = text.split(',').map((field) => field.trim());
  if (fields.length !== FIELD_COUNT) throw invalid(`it needs ${FIELD_COUNT} fields`);
  const [name, protocolField, hostAddress, hostPort, guestAddress, guestPort] = fields;
  const protocol = protocolField?.toLowerCase();
  if (protocol !== 'tcp' && protocol !== 'udp') throw invalid('the protocol must be tcp or udp');
  return {
    name: name || `${protocol}_${port(hostPort)}_${port(guestPort)}`,
    protocol,
    hostAddress: address(hostAddress),
    hostPort: port(hostPort),
    guestAddress: address(guestAddress),
    guestPort: port(guestPort),
  };
}

export function formatForwarding(rule: Forwarding): string {
  return [rule.name, rule.protocol, rule.hostAddress, rule.hostPort, rule.guestAddress, rule.guestPort].join(',');
}

export function addForwarding(nic: Nic, rule: Forwarding): void {
  for (const other of nic.forwardings) {
    if (other.name === rule.name) throw new UserError('A NAT rule of this name already exists');
    if (
      other.protocol === rule.protocol &&
      other.hostPort === rule.hostPort &&
      other.hostAddress === rule.hostAddress
    ) {
      throw new UserError(`A NAT rule for this host port and this host IP already exists: '${other.name}'`);
    }
  }
  nic.forwardings.push(rule);
}

export function removeForwarding(nic: Nic, name: string): void {
  const index = nic.forwardings.findIndex((rule) => rule.name === name);
  if (index < 0) throw new UserError(`There is no NAT rule named '${name}'; 'headbox showvminfo' lists the rules`);
  nic.forwardings.splice(index, 1);
}
