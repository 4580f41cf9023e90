import { UsageError, UserError } from '../../base/errors.js';
import { growImage, measureImage, rewriteImage } from '../../emulator/images.js';
import { withStoppedMachine } from '../../machine/lifecycle.js';
import { usersOf } from '../../machine/media.js';
import { type Machine, readRegistry } from '../../machine/registry.js';
import type { Medium } from '../../machine/settings.js';
import { hasSavedState } from '../../machine/state.js';
import {
  byteCount,
  checkIsChildless,
  KIND,
  MB,
  MEDIUM,
  mediumOperand,
  mediumType,
  megabytes,
  setMediumType,
} from '../media.js';
import { checkNoneLeft, parseOptions } from '../options.js';
import { Progress } from '../output.js';
import { flag } from '../values.js';
import { optionRows, type Verb } from '../verb.js';

const OPTIONS = {
  resize: { type: megabytes, help: 'A larger size. VDI, VMDK and VHD are copied for it, which needs the room.' },
  resizebyte: { type: byteCount, help: 'The size in bytes instead.' },
  compact: { type: flag, help: 'Frees the blocks that hold only zeros.' },
  type: { type: mediumType, help: 'As `storageattach --mtype`.' },
};

function whileStopped([first, ...rest]: readonly Machine[], work: () => Promise<void>): Promise<void> {
  return first ? withStoppedMachine(first.settings.uuid, () => whileStopped(rest, work)) : work();
}

async function rewrite(medium: Medium, wantedBytes: number | undefined, users: readonly Machine[]): Promise<void> {
  const { bytes, isFixed } = await measureImage(medium);
  if (wantedBytes === undefined) {
    if (medium.parent !== undefined)
      throw new UserError('A differencing image is not compacted; delete the snapshots first');
    return isFixed ? undefined : rewriteImage(medium, bytes, false);
  }
  if (wantedBytes < bytes)
    throw new UserError(`A disk is never shrunk, and this one has ${Math.ceil(bytes / MB)} MB; give more`);
  if (users.some(hasSavedState))
    throw new UserError('A saved guest knows the old size; start it and shut it down first');
  if (medium.parent !== undefined)
    throw new UserError('A differencing image is not resized; delete the snapshots first');
  checkIsChildless(medium, 'resize');
  if (bytes < wantedBytes) await growImage(medium, wantedBytes, isFixed);
}

export const verb: Verb = {
  usage: `headbox modifymedium ${KIND} ${MEDIUM} <options>`,
  description: 'Changes a medium that no running machine has. `modifyhd` is the same.',
  rows: optionRows(OPTIONS),

  async run(line) {
    const { options, operands } = parseOptions(line, OPTIONS);
    if (Object.keys(options).length === 0) throw new UsageError('No operation specified');
    const [medium, rest] = await mediumOperand(operands);
    checkNoneLeft(rest);
    if (options.type) await setMediumType(medium, options.type);
    const bytes = options.resizebyte ?? (options.resize === undefined ? undefined : options.resize * MB);
    if (bytes === undefined && !options.compact) return;
    const users = usersOf(readRegistry(), medium);
    await whileStopped(users, () => Progress.during(() => rewrite(medium, bytes, users)));
  },
};
