/** Copies what a guest would see of a disk into one new file. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { hasCode, UserError } from '../base/errors.js';
import { syncToDisk } from '../base/files.js';
import { createAt, creationOptions, type ImageFile, isCreatable, nameOf, type NewImage } from './images.js';
import { notInstalled, QEMU_IMG } from './programs.js';

const MAX_COMPLAINT_LENGTH = 4096;

export interface Flattening {
  readonly source: ImageFile;
  /** For an image from elsewhere: no backing file is opened, even if it names one. */
  readonly alone?: boolean;
  /** The file exists already, so that it has its mode. */
  readonly target: ImageFile & { readonly fixed?: boolean };
  /** A compressed VMDK, as appliances hold them. */
  readonly asStream?: boolean;
  readonly signal?: AbortSignal;
  readonly onProgress?: ((share: number) => void) | undefined;
}

export async function flattenImage({ source, alone, target, asStream, signal, onProgress }: Flattening): Promise<void> {
  const { path, format, fixed = false } = target;
  const layout = asStream
    ? 'subformat=streamOptimized'
    : isCreatable(format)
      ? creationOptions({ path, format, fixed })
      : undefined;
  const options = [...(layout === undefined ? [] : ['-o', layout]), ...(fixed ? ['-S', '0'] : [])];
  const from = nameOf(source, alone ? { backing: null } : {});
  signal?.throwIfAborted();
  const child = spawn(QEMU_IMG, ['convert', '-p', '-f', source.format, '-O', format, ...options, from, path]);
  const stop = (): boolean => child.kill('SIGKILL');
  let complaint = '';
  child.stderr.on(
    'data',
    (chunk: Buffer) => (complaint = (complaint + chunk.toString()).slice(0, MAX_COMPLAINT_LENGTH)),
  );
  child.stdout.on('data', (chunk: Buffer) => {
    for (const [, percent] of chunk.toString().matchAll(/([\d.]+)\/100%/g)) onProgress?.(Number(percent) / 100);
  });
  signal?.addEventListener('abort', stop);
  try {
    const [code] = (await once(child, 'close')) as [number | null];
    if (code !== 0)
      throw new UserError(complaint.replace(/'json:.*\}': /, 'the image: ').trim() || `${QEMU_IMG} was ended`);
  } catch (error) {
    throw hasCode(error, 'ENOENT') ? notInstalled(QEMU_IMG) : error;
  } finally {
    signal?.removeEventListener('abort', stop);
  }
  syncToDisk(target.path);
}

/** The same, to a name that is free. A failure leaves nothing. */
export function convertImage(
  source: ImageFile,
  target: Omit<NewImage, 'bytes'>,
  onProgress?: Flattening['onProgress'],
): Promise<void> {
  return createAt(target.path, () => flattenImage({ source, target, onProgress }));
}
