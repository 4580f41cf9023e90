import type { Settings } from '../../machine/settings.js';
import type { Row } from './rows.js';

/** In VirtualBox's keys, a suffix such as `-1-2` gives the way down the tree. */
export function snapshotRows({ snapshots, currentSnapshot }: Settings): Row[] {
  const below = (parent: string | undefined, suffixOf: (index: number) => string, depth: number): Row[] =>
    snapshots
      .filter((snapshot) => snapshot.parent === parent)
      .flatMap(({ uuid, name, description }, index) => {
        const [suffix, isCurrent] = [suffixOf(index), uuid === currentSnapshot];
        const pairs = {
          [`SnapshotName${suffix}`]: name,
          [`SnapshotUUID${suffix}`]: uuid,
          ...(description !== '' && { [`SnapshotDescription${suffix}`]: description }),
          ...(isCurrent && {
            CurrentSnapshotName: name,
            CurrentSnapshotUUID: uuid,
            CurrentSnapshotNode: `SnapshotName${suffix}`,
          }),
        };
        const indent = '   '.repeat(depth);
        return [
          { pairs: Object.entries(pairs), plain: `${indent}Name: ${name} (UUID: ${uuid})${isCurrent ? ' *' : ''}` },
          ...(description === ''
            ? []
            : [{ pairs: [], plain: `${indent}Description: ${description.replaceAll('\n', ' ')}` }]),
          ...below(uuid, (child) => `${suffix}-${child + 1}`, depth + 1),
        ];
      });
  // Deleting the first snapshot may leave several roots, which VirtualBox never has.
  return below(undefined, (index) => (index === 0 ? '' : `-0-${index}`), 1);
}
