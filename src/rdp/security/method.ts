/** Which security protocol a connection gets, by `Security/Method` and by what each side can do. */
import type { Host } from '../../vrde/contract.js';
import { NegotiationFailure, Protocol } from '../connect/negotiation.js';

export type Method = 'nla' | 'tls' | 'rdp';

export const PROTOCOL_OF: Record<Method, number> = { nla: Protocol.hybrid, tls: Protocol.tls, rdp: Protocol.rdp };
export const FAILURE_FOR: Record<Method, number> = {
  nla: NegotiationFailure.hybridRequired,
  tls: NegotiationFailure.tlsRequired,
  rdp: NegotiationFailure.tlsNotAllowed,
};

/** Strongest first, and never empty. */
export function allowedMethods(host: Pick<Host, 'property' | 'loginMethods'>): [Method, ...Method[]] {
  const setting = host.property('Security/Method')?.toLowerCase();
  const hasNtHashes = host.loginMethods().includes('nt-hash');
  if (setting === 'nla' && !hasNtHashes) {
    throw new Error(
      "Security/Method=NLA needs users from 'headbox vrdeuser', since no other library has NT hashes; " +
        'add one, or set Security/Method=TLS',
    );
  }
  if (setting === 'nla' || setting === 'tls' || setting === 'rdp') return [setting];
  return hasNtHashes ? ['nla', 'tls', 'rdp'] : ['tls', 'rdp'];
}

/** Standard RDP Security has no bit of its own. A client that refuses it says so by leaving. */
export function chooseMethod(allowed: readonly Method[], offered: number): Method | undefined {
  return allowed.find((method) => method === 'rdp' || (offered & PROTOCOL_OF[method]) !== 0);
}
