import type { Machine } from '../machine/registry.js';
import type { VrdeSettings } from '../machine/settings.js';
import { rdp } from '../rdp/index.js';
import { allowedMethods } from '../rdp/security/method.js';
import type { LoginMethod } from '../vrde/contract.js';
import { Gatekeeper } from '../vrde/gatekeeper.js';
import type { Traveller } from '../vrde/travel.js';

/**
 * Whether a viewer who is sent to the target would get in there on the terms that it has now. A redirection cannot be
 * taken back, and a relay always works.
 */
export function wouldGetIn(machine: Machine, settings: VrdeSettings, traveller: Traveller): boolean {
  const { extension, client, viewOnly, isAlone } = traveller;
  if (!isAlone && !settings.multiConnection) return false;
  if (extension !== rdp.name) return true;
  const property = (name: string): string | undefined => settings.properties.get(name);
  const loginMethods = (): LoginMethod[] => new Gatekeeper(machine, property).methods(rdp);
  // Where no login is needed, nothing looks at the token that says what the viewer may do.
  if (viewOnly && loginMethods().length === 0) return false;
  return allowedMethods({ property, loginMethods }).some((method) => method === client.encryption?.toLowerCase());
}
