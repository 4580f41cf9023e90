import { UserError } from '../base/errors.js';
import type { Extension } from '../vrde/contract.js';
import { loadExtension } from '../vrde/load-extension.js';
import type { Backstage } from '../web/backstage.js';

async function load(specifier: string, backstage: Backstage): Promise<Extension> {
  if (specifier === 'RDP') return (await import('../rdp/index.js')).rdp;
  if (specifier === 'VNC') return (await import('../vnc/index.js')).vnc;
  if (specifier === 'Web') return (await import('../web/index.js')).createWeb(backstage);
  return loadExtension(specifier);
}

export async function loadExtensions(specifiers: readonly string[], backstage: Backstage): Promise<Extension[]> {
  const extensions = await Promise.all(specifiers.map((specifier) => load(specifier, backstage)));
  const twin = extensions.find(({ name }, index) => extensions.findIndex((other) => other.name === name) < index);
  if (twin) throw new UserError(`Two VRDE extensions are named '${twin.name}'; give --vrdeextpack only one of them`);
  return extensions;
}
