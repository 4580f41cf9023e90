/** What the verbs for media have in common. */
import { extname } from 'node:path';
import { UserError } from '../base/errors.js';
import { type CreatableFormat, measureImage } from '../emulator/images.js';
import { openMedium } from '../headless/media.js';
import { childrenOf, usersOf } from '../machine/media.js';
import { readRegistry, updateRegistry } from '../machine/registry.js';
import { type Medium, MEDIUM_TYPES } from '../machine/settings.js';
import { required } from './options.js';
import { choice, integer, keywords, refusing } from './values.js';

export const MB = 1024 * 1024;
const MAX_SIZE_MB = 2 ** 31;
const SECTOR_BYTES = 512;

export const KIND = '[disk|dvd|floppy]';
export const MEDIUM = '<uuid|path>';

const KINDS = new Map<string, Medium['kind']>([
  ['disk', 'hdd'],
  ['dvd', 'dvddrive'],
  ['floppy', 'fdd'],
]);

/** The first of each format is added to a name that has none. */
const EXTENSIONS: [string, CreatableFormat][] = [
  ['.vdi', 'vdi'],
  ['.vmdk', 'vmdk'],
  ['.vhd', 'vpc'],
  ['.qcow2', 'qcow2'],
  ['.img', 'raw'],
  ['.raw', 'raw'],
];

export const megabytes = integer('MB', 1, MAX_SIZE_MB);
export const byteCount = integer('bytes', SECTOR_BYTES, MAX_SIZE_MB * MB);
export const mediumType = choice(MEDIUM_TYPES);

const NO_SUCH_VMDK = "a VMDK is one growing file; 'headbox export' writes the kind for appliances";

export const FORMAT_OPTIONS = {
  format: {
    type: keywords<CreatableFormat>(
      { VDI: 'vdi', VMDK: 'vmdk', VHD: 'vpc', RAW: 'raw', QCOW2: 'qcow2' },
      { QCOW: 'qcow2' },
    ),
    help: "By default the one that the file's extension names, or else VDI.",
  },
  variant: {
    type: refusing(keywords({ Standard: false, Fixed: true }), {
      split2g: NO_SUCH_VMDK,
      stream: NO_SUCH_VMDK,
      esx: NO_SUCH_VMDK,
    }),
    help: '`Fixed` takes all its space at once. Not for VMDK.',
  },
};

export function newImageFile(
  file: string,
  options: { format?: CreatableFormat; variant?: boolean },
): { path: string; format: CreatableFormat; fixed: boolean } {
  const extension = extname(file).toLowerCase();
  const format = options.format ?? new Map(EXTENSIONS).get(extension) ?? 'vdi';
  const suffix = extension === '' ? (EXTENSIONS.find(([, candidate]) => candidate === format)?.[0] ?? '') : '';
  return { path: file + suffix, format, fixed: options.variant ?? false };
}

/** Takes the word that may come first. */
export function splitKind(operands: readonly string[]): [kind: Medium['kind'], rest: string[]] {
  const kind = KINDS.get(operands[0] ?? '');
  return [kind ?? 'hdd', operands.slice(kind ? 1 : 0)];
}

export async function mediumOperand(operands: readonly string[]): Promise<[medium: Medium, rest: string[]]> {
  const [kind, [name, ...rest]] = splitKind(operands);
  return [await openMedium(required(name, "the medium's UUID or file"), kind), rest];
}

export function checkIsUnused(medium: Medium, what: string): void {
  const registry = readRegistry();
  const names = usersOf(registry, medium).map(({ settings }) => `'${settings.name}'`);
  if (0 < names.length)
    throw new UserError(`Cannot ${what} '${medium.path}': it is attached to ${names.join(' and ')}; detach it first`);
  checkIsChildless(medium, what);
}

export function checkIsChildless(medium: Medium, what: string): void {
  if (childrenOf(readRegistry(), medium).length === 0) return;
  throw new UserError(
    `Cannot ${what} '${medium.path}': differencing images are built on it; 'headbox list hdds' shows them`,
  );
}

export async function setMediumType(medium: Medium, type: NonNullable<Medium['type']>): Promise<Medium> {
  if (type === (medium.type ?? 'normal') || (medium.kind === 'dvddrive' && type === 'readonly')) return medium;
  const isPossible =
    medium.kind === 'hdd'
      ? type !== 'readonly' && medium.parent === undefined
      : medium.kind === 'fdd' && ['readonly', 'writethrough', 'normal'].includes(type);
  if (!isPossible)
    throw new UserError(`'${medium.path}' cannot be ${type}; a base disk that must not change can be immutable`);
  if (type === 'shareable' && !(await measureImage(medium)).isFixed) {
    throw new UserError(
      `Only a fixed disk can be shareable; copy '${medium.path}' with 'headbox clonemedium --variant Fixed'`,
    );
  }
  checkIsUnused(medium, 'change the type of');
  await updateRegistry(({ media }) => Object.assign(media.find(({ uuid }) => uuid === medium.uuid) ?? {}, { type }));
  return { ...medium, type };
}
