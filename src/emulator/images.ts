/** Disk images, through qemu-img. Paths are absolute, so none can pass for an option or a protocol. */
import { closeSync, mkdirSync, mkdtempSync, openSync, readFileSync, rmSync, statSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, extname, join } from 'node:path';
import * as v from 'valibot';
import { hasCode, UserError } from '../base/errors.js';
import { isBlockDevice, PRIVATE_FILE, renameDurably, syncToDisk } from '../base/files.js';
import { IMAGE_FORMATS, type ImageFormat } from '../machine/settings.js';
import { QEMU_IMG, runProgram } from './programs.js';

/** qemu-img's creation options for each format that can be created, growing and at full size. */
const CREATION = {
  vdi: { growing: 'static=off', fixed: 'static=on' },
  vmdk: { growing: 'subformat=monolithicSparse', fixed: undefined },
  // Without force_size, the size would be rounded to a disk geometry.
  vpc: { growing: 'force_size=on,subformat=dynamic', fixed: 'force_size=on,subformat=fixed' },
  qcow2: { growing: 'preallocation=off', fixed: 'preallocation=falloc' },
  raw: { growing: 'preallocation=off', fixed: 'preallocation=falloc' },
} as const;

const VDI_TYPE = { offset: 0x4c, fixed: 2 };
const VHD_COOKIE = Buffer.from('conectix');

export type CreatableFormat = keyof typeof CREATION;

export function isCreatable(format: ImageFormat): format is CreatableFormat {
  return format in CREATION;
}

export interface ImageFile {
  readonly path: string;
  readonly format: ImageFormat;
}

export interface NewImage {
  readonly path: string;
  readonly format: CreatableFormat;
  readonly bytes: number;
  readonly fixed: boolean;
}

/** What QEMU's tools are given in place of a path, with any options that it is to be opened with. */
export function nameOf({ path, format }: ImageFile, more: object = {}): string {
  const options = { ...(format === 'vpc' && { force_size_calc: 'current_size' }), ...more }; // See vhd.ts.;
  const file = { driver: isBlockDevice(path) ? 'host_device' : 'file', filename: path };
  return Object.keys(options).length === 0 ? path : `json:${JSON.stringify({ driver: format, file, ...options })}`;
}

/** Claims the name first, since qemu-img would overwrite a file, and to make the disk private. */
export async function createAt(path: string, fill: () => Promise<unknown>): Promise<void> {
  mkdirSync(dirname(path), { recursive: true });
  try {
    closeSync(openSync(path, 'wx', PRIVATE_FILE));
  } catch (error) {
    throw hasCode(error, 'EEXIST') ? new UserError(`'${path}' already exists; choose another file name`) : error;
  }
  try {
    await fill();
  } catch (error) {
    rmSync(path, { force: true });
    throw error;
  }
}

export function creationOptions({ format, fixed }: Omit<NewImage, 'bytes'>): string {
  const options = CREATION[format][fixed ? 'fixed' : 'growing'];
  if (!options) throw new UserError('A fixed VMDK cannot be created; use --variant Standard or another format');
  return options;
}

export async function createImage(image: NewImage): Promise<void> {
  const { path, format, bytes } = image;
  await createAt(path, () =>
    runProgram(QEMU_IMG, ['create', '-f', format, '-o', creationOptions(image), path, String(bytes)]),
  );
}

/** Into an image that is there, and at least as large. */
export async function overwriteImage(from: ImageFile, to: ImageFile): Promise<void> {
  await runProgram(QEMU_IMG, ['convert', '-n', '-f', from.format, '-O', to.format, nameOf(from), nameOf(to)]);
  syncToDisk(to.path);
}

/** Only changes the name that `overlay` knows its base by, so the two have to fit. */
export async function relinkOverlay(overlay: ImageFile, base: ImageFile): Promise<void> {
  await runProgram(QEMU_IMG, [
    'rebase',
    '-u',
    '-f',
    overlay.format,
    '-b',
    nameOf(base),
    '-F',
    base.format,
    overlay.path,
  ]);
}

/** Writes an overlay's changes into its base. Seen through the overlay, the disk is the same at every moment. */
export async function mergeOverlay(overlay: ImageFile): Promise<void> {
  await runProgram(QEMU_IMG, ['commit', '-q', '-d', '-f', overlay.format, overlay.path]);
}

export interface ImageSizes {
  readonly bytes: number;
  readonly bytesOnDisk: number;
  /** Whether the guest's writes never change where anything lies in the file. */
  readonly isFixed: boolean;
}

/** qemu-img does not tell. A growing VHD begins with a copy of its footer; see QEMU's block/vpc.c and block/vdi.c. */
async function isFixed({ path, format }: ImageFile): Promise<boolean> {
  if (format !== 'vdi' && format !== 'vpc') return format === 'raw';
  const file = await open(path);
  const { buffer } = await file.read({ position: 0 }).finally(() => file.close());
  return format === 'vdi'
    ? buffer.readUInt32LE(VDI_TYPE.offset) === VDI_TYPE.fixed
    : !buffer.subarray(0, VHD_COOKIE.length).equals(VHD_COOKIE);
}

export async function measureImage({ path, format }: ImageFile): Promise<ImageSizes> {
  checkImageExists(path);
  const answer = await runProgram(QEMU_IMG, [
    'info',
    '--force-share',
    '--output=json',
    '-f',
    format,
    nameOf({ path, format }),
  ]);
  const { 'virtual-size': bytes, 'actual-size': bytesOnDisk = 0 } = JSON.parse(answer) as {
    'virtual-size': number;
    'actual-size'?: number;
  };
  return { bytes, bytesOnDisk, isFixed: await isFixed({ path, format }) };
}

/** Rewrites an image, which frees what holds only zeros, and may make it larger. The old file stays until the new is whole. */
export async function rewriteImage(image: ImageFile, bytes: number, fixed: boolean): Promise<void> {
  const { path, format } = image;
  if (!isCreatable(format))
    throw new UserError(`A ${format} image cannot be rewritten; convert it with 'headbox clonemedium'`);
  const draft = { path: `${path}.draft`, format };
  rmSync(draft.path, { force: true });
  try {
    await createImage({ ...draft, bytes, fixed: fixed && format !== 'vmdk' && format !== 'raw' });
    await runProgram(QEMU_IMG, [
      'convert',
      '-n',
      '--target-is-zero',
      '-f',
      format,
      '-O',
      format,
      nameOf(image),
      draft.path,
    ]);
    syncToDisk(draft.path);
    renameDurably(draft.path, path);
  } finally {
    rmSync(draft.path, { force: true });
  }
}

/** QEMU resizes only two of the formats in place. */
export async function growImage(image: ImageFile, bytes: number, fixed: boolean): Promise<void> {
  if (image.format !== 'qcow2' && image.format !== 'raw') return rewriteImage(image, bytes, fixed);
  await runProgram(QEMU_IMG, ['resize', '-q', '-f', image.format, image.path, String(bytes)]);
}

/** A qcow2 image that reads from `base` and keeps all writes to itself. */
export function createOverlay(path: string, base: ImageFile): Promise<void> {
  return createAt(path, () =>
    runProgram(QEMU_IMG, ['create', '-f', 'qcow2', '-b', nameOf(base), '-F', base.format, path]),
  );
}

export function checkImageExists(path: string): void {
  const status = statSync(path, { throwIfNoEntry: false });
  if (!status?.isFile() && !status?.isBlockDevice())
    throw new UserError(`Could not find file for the medium '${path}'`);
}

export async function probeFormat(path: string): Promise<ImageFormat> {
  checkImageExists(path);
  const probe = async (...parameters: string[]): Promise<string> => {
    const info = await runProgram(QEMU_IMG, ['info', '--force-share', '--output=json', ...parameters, path]);
    return (JSON.parse(info) as { format: string }).format;
  };
  let format = await probe();
  // A fixed VHD is a raw disk with a footer, which probing does not look at.
  if (format === 'raw' && extname(path).toLowerCase() === '.vhd') format = await probe('-f', 'vpc').catch(() => 'raw');
  if (v.is(v.picklist(IMAGE_FORMATS), format)) return format;
  throw new UserError(`'${path}' is a ${format} image; convert it with 'qemu-img convert -O qcow2'`);
}

/** The start of a disk as the guest would see it, whatever the image's format. */
export async function readStart({ path, format }: ImageFile, bytes: number): Promise<Buffer> {
  const directory = mkdtempSync(join(tmpdir(), 'headbox-'));
  try {
    const copy = join(directory, 'start');
    await runProgram(QEMU_IMG, ['dd', '-f', format, `bs=${bytes}`, 'count=1', `if=${path}`, `of=${copy}`]);
    return readFileSync(copy);
  } finally {
    rmSync(directory, { recursive: true });
  }
}
