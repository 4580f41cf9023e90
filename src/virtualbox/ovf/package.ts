/** The files of an appliance: a descriptor with others beside it, or all of them in a tar archive. */
import * as fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { PassThrough } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { extract, type Header, pack } from 'tar-stream';
import { handled } from '../../base/async.js';
import { messageOf, UserError } from '../../base/errors.js';
import { decodeText, PRIVATE_FILE } from '../../base/files.js';
import { MAX_XML_BYTES } from '../xml.js';
import { digestOf, parseManifest } from './manifest.js';

const MAX_NAME_BYTES = 200;
const MAX_ENTRIES = 10_000;
const CHUNK_BYTES = 2 ** 20;
const ARCHIVED_MODE = 0o644;

/** A reference is a URL, in which some tools escape spaces and others do not. */
export function decodedName(href: string): string {
  try {
    return decodeURIComponent(href);
  } catch {
    return href;
  }
}

/** A name that can lead nowhere but to a file beside the descriptor. */
export function checkPlainName(href: string): string {
  const name = href.replace(/^\.\//, '');
  if (/^\.{0,2}$|[/\\\p{Cc}]/u.test(decodedName(name)) || MAX_NAME_BYTES < Buffer.byteLength(name)) {
    throw new UserError(`the file '${href}' is not beside the descriptor, and no other is read`);
  }
  return name;
}

/** The files that were asked for and found, each as a path by its decoded name, and the manifest if there is one. */
interface Fetched {
  readonly paths: Map<string, string>;
  readonly manifest?: Buffer;
}

export interface Fetching {
  /** An empty folder for what has to be unpacked. */
  readonly scratch: string;
  readonly signal: AbortSignal;
  readonly onProgress: (share: number) => void;
}

export interface AppliancePackage {
  readonly descriptorName: string;
  readonly descriptor: Buffer;
  fetch(names: readonly string[], fetching: Fetching): Promise<Fetched>;
}

function checkSize(name: string, size: number): void {
  if (MAX_XML_BYTES < size)
    throw new UserError(`'${name}' is larger than ${MAX_XML_BYTES} bytes; check that it is the right file`);
}

export function readSmallFile(path: string): Buffer {
  const status = fs.statSync(path, { throwIfNoEntry: false });
  if (!status?.isFile()) throw new UserError(`Could not find the file '${path}'`);
  checkSize(path, status.size);
  return fs.readFileSync(path);
}

function openFolder(descriptorPath: string): AppliancePackage {
  const descriptor = readSmallFile(descriptorPath);
  const folder = fs.realpathSync(dirname(descriptorPath));
  const find = (name: string): string | undefined => {
    const path = [name, decodedName(name)].map((spelling) => join(folder, spelling)).find(fs.existsSync);
    // A folder that came out of an archive can hold links.
    if (path === undefined || (dirname(fs.realpathSync(path)) === folder && fs.statSync(path).isFile())) return path;
    throw new UserError(`'${path}' is a link to another folder, or no plain file; put the file itself there`);
  };
  return {
    descriptorName: basename(descriptorPath),
    descriptor,
    fetch(names) {
      const found = names.flatMap((name) =>
        [find(name) ?? []].flat().map((path) => [decodedName(name), path] as const),
      );
      const manifest = find(basename(descriptorPath).replace(/ovf$/i, 'mf'));
      return Promise.resolve({ paths: new Map(found), manifest: manifest ? readSmallFile(manifest) : undefined });
    },
  };
}

interface Entry {
  readonly name: string;
  readonly size: number;
  readonly bytes: AsyncIterable<Buffer>;
}

/** An entry's name never becomes a path. One that is meant to escape still shows that the archive is hostile. */
function checkEntry({ name, type }: Header): void {
  if ((type !== 'file' && type !== 'directory') || /^[/\\]|(^|[/\\])\.\.([/\\]|$)/.test(name)) {
    throw new UserError(`its entry '${name}' is a link or a device, or leads out of the archive`);
  }
}

/** Calls `visit` for each file in turn, until it gives `true`. */
async function walk(archive: string, visit: (entry: Entry) => Promise<boolean>, fetching?: Fetching): Promise<void> {
  const source = fs.createReadStream(archive, { highWaterMark: CHUNK_BYTES, signal: fetching?.signal });
  const entries = extract();
  const { size } = fs.statSync(archive);
  source.on('error', (error) => entries.destroy(error)).pipe(entries);
  source.on('data', () => fetching?.onProgress(source.bytesRead / size));
  let count = 0;
  try {
    for await (const entry of entries) {
      if (MAX_ENTRIES < ++count) throw new UserError(`it has more than ${MAX_ENTRIES} entries`);
      const { header } = entry;
      checkEntry(header);
      const name = decodedName(header.name.replace(/^\.\//, ''));
      if (header.type === 'file' && (await visit({ name, size: header.size, bytes: entry as AsyncIterable<Buffer> })))
        return;
      entry.resume();
    }
  } catch (error) {
    throw new UserError(`Cannot unpack '${archive}': ${messageOf(error)}`);
  } finally {
    source.destroy();
  }
}

async function readSmallEntry({ name, size, bytes }: Entry): Promise<Buffer> {
  checkSize(name, size);
  const chunks: Buffer[] = [];
  for await (const chunk of bytes) chunks.push(chunk);
  return Buffer.concat(chunks);
}

async function unpack(archive: string, names: readonly string[], fetching: Fetching): Promise<Fetched> {
  const wanted = new Set(names.map(decodedName));
  const paths = new Map<string, string>();
  let manifest: Buffer | undefined;
  const visit = async (entry: Entry): Promise<boolean> => {
    const isManifest = /^(?!\._)[^/]*\.mf$/i.test(entry.name);
    if (paths.has(entry.name) || (isManifest && manifest)) throw new UserError(`it has '${entry.name}' twice`);
    if (wanted.has(entry.name)) {
      const path = join(fetching.scratch, `unpacked-${paths.size}`);
      await pipeline(entry.bytes, fs.createWriteStream(path, { flags: 'wx', mode: PRIVATE_FILE }));
      paths.set(entry.name, path);
    } else if (isManifest) {
      manifest = await readSmallEntry(entry);
    }
    return false;
  };
  await walk(archive, visit, fetching);
  return { paths, manifest };
}

async function openArchive(archive: string): Promise<AppliancePackage> {
  let found: Omit<AppliancePackage, 'fetch'> | undefined;
  await walk(archive, async (entry) => {
    // macOS's tar adds a `._name` for each file.
    if (/^(?!\._)[^/]*\.ovf$/i.test(entry.name))
      found = { descriptorName: entry.name, descriptor: await readSmallEntry(entry) };
    return found !== undefined;
  });
  if (!found) throw new UserError(`'${archive}' holds no .ovf descriptor; check that it is an appliance`);
  return { ...found, fetch: (names, fetching) => unpack(archive, names, fetching) };
}

/** Reads no more than the descriptor. */
export async function openPackage(path: string): Promise<AppliancePackage> {
  if (!fs.statSync(path, { throwIfNoEntry: false })?.isFile()) throw new UserError(`Could not find the file '${path}'`);
  if (/\.ovf$/i.test(path)) return openFolder(path);
  if (/\.ova$/i.test(path)) return openArchive(path);
  throw new UserError(`The name of an appliance ends in .ovf or .ova, and '${path}' does not`);
}

/** Gives the path of each named file, once all agree with the manifest. */
export async function fetchChecked(
  source: AppliancePackage,
  names: readonly string[],
  fetching: Fetching,
): Promise<Map<string, string>> {
  const { paths, manifest } = await source.fetch(names, fetching);
  const listed = manifest && [...parseManifest(decodeText(manifest))];
  const check = async (name: string, content: string | Buffer): Promise<void> => {
    const checksum = listed?.find(([other]) => decodedName(other.replace(/^\.\//, '')) === decodedName(name))?.[1];
    if (listed && !checksum && content !== source.descriptor) {
      throw new UserError(`The appliance's manifest has no checksum for '${name}'; get the appliance again`);
    }
    if (checksum && checksum.digest !== (await digestOf(content, checksum.algorithm, fetching.signal))) {
      throw new UserError(
        `'${name}' does not match the appliance's manifest: it is damaged or was changed; get it again`,
      );
    }
  };
  await check(source.descriptorName, source.descriptor);
  const checked = new Map<string, string>();
  for (const name of new Set(names)) {
    const path = paths.get(decodedName(name));
    if (path === undefined) throw new UserError(`The appliance lacks its file '${name}'`);
    await check(name, path);
    checked.set(name, path);
  }
  return checked;
}

/** @param files the path of each, by its name in the archive; the descriptor comes first */
export async function writeArchive(
  archive: string,
  files: ReadonlyMap<string, string>,
  signal: AbortSignal,
): Promise<void> {
  const packer = pack();
  const output = new PassThrough();
  packer.on('error', (error) => output.destroy(error)).pipe(output);
  const written = handled(pipeline(output, fs.createWriteStream(archive, { mode: PRIVATE_FILE }), { signal }));
  for (const [name, path] of files) {
    const entry = packer.entry({ name, size: fs.statSync(path).size, mode: ARCHIVED_MODE });
    await Promise.race([written, handled(pipeline(fs.createReadStream(path, { highWaterMark: CHUNK_BYTES }), entry))]);
  }
  packer.finalize();
  await written;
}
