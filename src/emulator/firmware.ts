/** Finds EFI firmware by the descriptors that distributions install (QEMU's docs/interop/firmware.json). */
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import * as v from 'valibot';
import { UserError } from '../base/errors.js';
import { writeFileAtomically } from '../base/files.js';

const DESCRIPTOR_DIRECTORIES = ['/etc/qemu/firmware', '/usr/local/share/qemu/firmware', '/usr/share/qemu/firmware'];

const flashFile = v.object({ filename: v.string(), format: v.literal('raw') });
const descriptorSchema = v.pipe(
  v.string(),
  v.parseJson(),
  v.object({
    'interface-types': v.pipe(v.array(v.string()), v.includes('uefi')),
    mapping: v.object({ executable: flashFile, 'nvram-template': flashFile }),
    targets: v.pipe(
      v.array(v.object({ architecture: v.string(), machines: v.array(v.string()) })),
      v.someItem(({ architecture, machines }) => architecture === 'x86_64' && machines.includes('pc-i440fx-*')),
    ),
    features: v.pipe(v.array(v.string()), v.excludes('requires-smm'), v.excludes('enrolled-keys')),
  }),
);

export interface EfiFirmware {
  readonly code: string;
  readonly variablesTemplate: string;
}

/** @param variablesSize that of a machine's existing variable store, which fits only firmware built for it */
export function findEfiFirmware(variablesSize?: number): EfiFirmware {
  for (const directory of DESCRIPTOR_DIRECTORIES.filter((path) => existsSync(path))) {
    for (const name of readdirSync(directory).filter((file) => file.endsWith('.json'))) {
      const descriptor = v.safeParse(descriptorSchema, readFileSync(join(directory, name), 'utf8'));
      if (!descriptor.success) continue;
      const { executable, 'nvram-template': template } = descriptor.output.mapping;
      const size = statSync(template.filename, { throwIfNoEntry: false })?.size;
      if (size !== undefined && size === (variablesSize ?? size)) {
        return { code: executable.filename, variablesTemplate: template.filename };
      }
    }
  }
  const which = variablesSize === undefined ? '' : ` for an nvram.fd of ${variablesSize} bytes`;
  throw new UserError(`No EFI firmware is installed${which}; on Debian or Ubuntu: sudo apt install ovmf`);
}

/** Gives the firmware's code, having made the machine's own variable store if this is its first EFI boot. */
export function prepareEfi(variablesFile: string): string {
  const size = statSync(variablesFile, { throwIfNoEntry: false })?.size;
  const { code, variablesTemplate } = findEfiFirmware(size);
  if (size === undefined) writeFileAtomically(variablesFile, readFileSync(variablesTemplate));
  return code;
}
