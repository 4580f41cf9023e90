/** Makes machines of an appliance: checks its files, copies its disks, and registers the result. */
import { createReadStream, createWriteStream, realpathSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';
import { messageOf, UserError } from '../base/errors.js';
import { PRIVATE_FILE } from '../base/files.js';
import { flattenImage } from '../emulator/flatten.js';
import { inspectImage } from '../emulator/foreign-images.js';
import { createImage, type ImageFile } from '../emulator/images.js';
import { adoptMachines, checkIsNew } from '../machine/adoption.js';
import { type Machine, readRegistry } from '../machine/registry.js';
import type { Content } from '../virtualbox/ovf/appliance.js';
import { type AppliancePackage, fetchChecked, type Fetching } from '../virtualbox/ovf/package.js';
import { Undertaking } from './undertaking.js';

/** How much of the progress goes to unpacking and checking. */
const FETCH_SHARE = 0.3;
/** A gzipped file may grow to its disk's capacity, with room for the format's tables; or to a Blu-ray's if it has none. */
const Growth = { factor: 1.1, extraBytes: 64 * 2 ** 20, unknownBytes: 128 * 2 ** 30 };

export interface Arrival extends Machine {
  /** Each medium has its final path and format. */
  readonly contents: readonly Content[];
}

async function gunzip(from: string, to: string, capacity: number | undefined, signal: AbortSignal): Promise<void> {
  const limit = Math.ceil((capacity ?? Growth.unknownBytes) * Growth.factor) + Growth.extraBytes;
  async function* bounded(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    let bytes = 0;
    for await (const chunk of chunks) {
      if (limit < (bytes += chunk.length))
        throw new UserError(`it grows beyond ${limit} bytes, more than its disk holds`);
      yield chunk;
    }
  }
  await pipeline(createReadStream(from), createGunzip(), bounded, createWriteStream(to, { mode: PRIVATE_FILE }), {
    signal,
  });
}

function checkedImage(path: string, { medium, claimsVmdk }: Content): ImageFile {
  if (medium.kind !== 'hdd') return { path, format: 'raw' };
  const { format, hasParent, hasOuterData } = inspectImage(path);
  if (hasParent || hasOuterData) {
    throw new UserError(
      `it names ${hasParent ? 'a backing file' : 'other files for its data'}, and an appliance's disk must be whole`,
    );
  }
  if (claimsVmdk && format === 'raw') throw new UserError('it is not the VMDK image that the descriptor says it is');
  return { path, format };
}

async function fill(
  content: Content,
  path: string | undefined,
  { scratch, signal, onProgress }: Fetching,
): Promise<void> {
  const { medium: target, file, capacity } = content;
  const draft = join(scratch, 'draft');
  try {
    if (path === undefined) await createImage({ path: draft, format: 'qcow2', bytes: capacity ?? 0, fixed: false });
    else if (file?.isGzipped) await gunzip(path, draft, capacity, signal);
    const source = checkedImage(path === undefined || file?.isGzipped ? draft : path, content);
    await flattenImage({ source, alone: true, target, signal, onProgress });
  } catch (error) {
    throw new UserError(`Cannot import '${file?.href ?? target.path}': ${messageOf(error)}`);
  }
  rmSync(draft, { force: true });
}

export function importMachines(
  source: AppliancePackage,
  arrivals: readonly Arrival[],
  show: (share: number) => void,
): Promise<void> {
  return Undertaking.run(async (undertaking) => {
    const { signal, claim } = undertaking;
    const contents = arrivals.flatMap((arrival) => arrival.contents);
    // What would refuse the import at its end should do so before the disks are copied.
    for (const arrival of arrivals) checkIsNew(readRegistry(), arrival);
    for (const { medium } of contents) {
      claim(medium.path);
      medium.path = realpathSync(medium.path);
    }

    const [scratch = ''] = arrivals.slice(0, 1).map(({ paths }) => undertaking.scratchIn(paths.folder));
    const names = contents.flatMap(({ file }) => file?.href ?? []);
    const paths = await fetchChecked(source, names, {
      scratch,
      signal,
      onProgress: (share) => show(FETCH_SHARE * share),
    });
    for (const [index, content] of contents.entries()) {
      const onProgress = (share: number): void =>
        show(FETCH_SHARE + ((1 - FETCH_SHARE) * (index + share)) / contents.length);
      await fill(content, content.file && paths.get(content.file.href), { scratch, signal, onProgress });
    }
    signal.throwIfAborted();
    await adoptMachines(arrivals, claim);
  });
}
