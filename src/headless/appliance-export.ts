/** Writes machines as an appliance. Each disk becomes one compressed VMDK, whatever chain of images it is made of. */
import { randomUUID } from 'node:crypto';
import { statSync, writeFileSync } from 'node:fs';
import { dirname, join, parse } from 'node:path';
import { PRIVATE_FILE, renameDurably, syncToDisk } from '../base/files.js';
import { flattenImage } from '../emulator/flatten.js';
import { type ImageFile, measureImage } from '../emulator/images.js';
import { withStoppedMachine } from '../machine/lifecycle.js';
import type { Settings } from '../machine/settings.js';
import { drivesOf } from '../machine/storage.js';
import type { Content, VirtualSystem } from '../virtualbox/ovf/appliance.js';
import { formatManifest } from '../virtualbox/ovf/manifest.js';
import { writeArchive } from '../virtualbox/ovf/package.js';
import { formatDescriptor, type OvfVersion } from '../virtualbox/ovf/writer.js';
import { Undertaking } from './undertaking.js';

/** The rest of the progress goes to the manifest and the archive. */
const COPY_SHARE = 0.9;

export interface Departure extends Pick<VirtualSystem, 'product' | 'license'> {
  readonly nameOrUuid: string;
  /** Changes the copy of the settings that goes into the appliance. */
  adjust(settings: Settings): void;
}

export interface ExportOptions {
  /** Ends in .ovf or .ova. */
  readonly output: string;
  readonly version: OvfVersion;
  readonly withManifest: boolean;
  readonly withDiscs: boolean;
}

interface Copy extends Content {
  readonly source: ImageFile;
}

interface ExportedSystem extends VirtualSystem {
  readonly contents: Copy[];
}

/** Gives the machine's media their names in the appliance, and takes out those that stay behind. */
async function copiesOf(settings: Settings, first: number, { output, withDiscs }: ExportOptions): Promise<Copy[]> {
  const copies: Copy[] = [];
  for (const { attachment } of drivesOf(settings)) {
    const { medium: source, type: kind } = attachment;
    attachment.medium = undefined;
    if (!source || !(kind === 'hdd' || (kind === 'dvddrive' && withDiscs))) continue;
    const stem = `${parse(output).name}-disk${String(first + copies.length).padStart(3, '0')}`;
    const [extension, format] = kind === 'hdd' ? (['vmdk', 'vmdk'] as const) : (['iso', 'raw'] as const);
    attachment.medium = { uuid: randomUUID(), path: `${stem}.${extension}`, format, kind };
    copies.push({ medium: attachment.medium, source, capacity: (await measureImage(source)).bytes });
  }
  return copies;
}

async function write(
  systems: readonly ExportedSystem[],
  { output, version, withManifest }: ExportOptions,
  undertaking: Undertaking,
  show: (share: number) => void,
): Promise<void> {
  const { signal, claim } = undertaking;
  const { name: stem, ext, base, dir: folder } = parse(output);
  const isArchive = ext.toLowerCase() === '.ova';
  const copies = systems.flatMap(({ contents }) => contents);
  const [descriptor, manifest] = [isArchive ? `${stem}.ovf` : base, `${stem}.mf`];
  const described = [descriptor, ...copies.map(({ medium }) => medium.path)];
  const names = withManifest ? [...described, manifest] : described;
  for (const name of isArchive ? [base] : names) claim(join(folder, name));

  const scratch = undertaking.scratchIn(dirname(output));
  const drafts = (list: readonly string[]): Map<string, string> =>
    new Map(list.map((name) => [name, join(scratch, name)]));
  const store = (name: string, text: string): void =>
    writeFileSync(join(scratch, name), text, { mode: PRIVATE_FILE, flush: true });
  for (const [index, { source, medium }] of copies.entries()) {
    store(medium.path, '');
    const target = { path: join(scratch, medium.path), format: medium.format };
    const onProgress = (share: number): void => show((COPY_SHARE * (index + share)) / copies.length);
    await flattenImage({ source, target, asStream: medium.kind === 'hdd', signal, onProgress });
  }
  store(
    descriptor,
    formatDescriptor(systems, version, (name) => statSync(join(scratch, name)).size),
  );
  if (withManifest) store(manifest, await formatManifest(drafts(described), signal));

  if (isArchive) {
    await writeArchive(output, drafts(names), signal);
    syncToDisk(output);
  } else {
    // The descriptor comes last, so that a kill leaves none that names half a disk.
    for (const [name, draft] of drafts(names.toReversed())) renameDurably(draft, join(folder, name));
  }
}

/** No machine can start until this is done. */
export function exportMachines(
  departures: readonly Departure[],
  options: ExportOptions,
  show: (share: number) => void,
): Promise<void> {
  const holdTheRest = (systems: readonly ExportedSystem[]): Promise<void> => {
    const departure = departures[systems.length];
    if (!departure) return Undertaking.run((undertaking) => write(systems, options, undertaking, show));
    return withStoppedMachine(departure.nameOrUuid, async ({ settings }) => {
      departure.adjust(settings);
      const first = 1 + systems.flatMap(({ contents }) => contents).length;
      await holdTheRest([...systems, { ...departure, settings, contents: await copiesOf(settings, first, options) }]);
    });
  };
  return holdTheRest([]);
}
