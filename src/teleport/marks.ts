/** Finds out whether two hosts mean the same file: the source puts a mark beside it, and the target looks for that. */
import { randomBytes } from 'node:crypto';
import { existsSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { isBlockDevice } from '../base/files.js';
import type { Disk } from '../machine/storage.js';

const NAME_BYTES = 16;

/** The name is new each time, so no network file system has cached that it is missing. */
function markFile({ medium }: Disk, mark: string): string {
  return `${existsSync(medium.path) ? realpathSync(medium.path) : medium.path}.teleport-${mark}`;
}

/** A block device gets none, nor does a file in a folder that cannot be written to. */
export async function withMarks<Result>(
  disks: readonly Disk[],
  work: (marks: Record<string, string>) => Promise<Result>,
): Promise<Result> {
  const mark = randomBytes(NAME_BYTES).toString('hex');
  const marked = disks.filter((disk) => {
    if (isBlockDevice(disk.medium.path)) return false;
    try {
      writeFileSync(markFile(disk, mark), '');
      return true;
    } catch {
      return false;
    }
  });
  try {
    return await work(Object.fromEntries(marked.map(({ id }) => [id, mark])));
  } finally {
    for (const disk of marked) rmSync(markFile(disk, mark), { force: true });
  }
}

/** `undefined` if it cannot be told. */
export function isShared(disk: Disk, marks: Readonly<Record<string, string>>): boolean | undefined {
  const mark = marks[disk.id];
  return mark === undefined ? undefined : existsSync(markFile(disk, mark));
}
