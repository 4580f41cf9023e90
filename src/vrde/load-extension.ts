import * as v from 'valibot';
import { messageOf, UserError } from '../base/errors.js';
import { locateModule } from '../base/modules.js';
import { homeDirectory } from '../machine/paths.js';
import type { Extension } from './contract.js';

const moduleSchema = v.object({
  default: v.object({
    name: v.pipe(v.string(), v.regex(/^[A-Za-z0-9]+$/, 'Expected letters and digits')),
    defaultPorts: v.string(),
    passwordProperty: v.optional(v.string()),
    clientCommands: v.optional(v.function()),
    prepare: v.optional(v.function()),
    serve: v.function(),
  }),
});

/** Loads a third party's extension, by path or package name. */
export async function loadExtension(specifier: string): Promise<Extension> {
  let module: unknown;
  try {
    module = await import(locateModule(specifier, homeDirectory()));
  } catch (error) {
    throw new UserError(
      `The VRDE extension '${specifier}' cannot be loaded: ${messageOf(error).split('\n', 1).join('')}. ` +
        `Give --vrdeextpack RDP, VNC, Web, a module's path, or a package installed in '${homeDirectory()}'`,
    );
  }
  const { issues } = v.safeParse(moduleSchema, module);
  if (issues) {
    throw new UserError(
      `'${specifier}' is not a VRDE extension (${v.getDotPath(issues[0]) ?? ''}: ${issues[0].message})`,
    );
  }
  return (module as { default: Extension }).default;
}
