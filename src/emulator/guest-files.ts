/** Copying files to and from the guest, through its agent. */
import * as fs from 'node:fs';
import { open } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import * as v from 'valibot';
import { ignore } from '../base/async.js';
import { UserError } from '../base/errors.js';
import type { GuestShell } from './guest-programs.js';

const CHUNK_BYTES = 2 ** 20;
const PERMISSION_BITS = 0o777;
/** A guest can make a file endless. */
const MAX_SHARE_OF_FREE_SPACE = 0.9;
/** The agent would create the file as root, and writable by all. */
const CREATE_FILE = 'umask 077 && : >"$0" && chmod -- "$1" "$0"';

export interface Copying {
  readonly sources: readonly string[];
  readonly target: string;
  readonly recursive: boolean;
}

async function withGuestFile(
  shell: GuestShell,
  path: string,
  mode: 'rb' | 'wb',
  work: (handle: number) => Promise<void>,
): Promise<void> {
  const handle = await shell.agent.call('guest-file-open', { path, mode }, v.number());
  const close = (): Promise<unknown> => shell.agent.call('guest-file-close', { handle }, v.unknown());
  await work(handle).catch(async (error: unknown) => {
    await close().catch(ignore);
    throw error;
  });
  await close();
}

async function isGuestFolder(shell: GuestShell, path: string): Promise<boolean> {
  return !shell.isWindows && (await shell.run(['/bin/sh', '-c', 'test -d "$0"', path])).exitcode === 0;
}

function checkMayRecurse(folder: string, { recursive }: Copying): void {
  if (!recursive) throw new UserError(`'${folder}' is a directory; add --recursive`);
}

/** As `cp` does: into the target if that is a directory, and otherwise under its name. */
function placeOf(name: string, isFolder: boolean, { sources, target }: Copying): string {
  if (isFolder || /[/\\]$/.test(target)) return `${target.replace(/[/\\]$/, '')}/${name}`;
  if (1 < sources.length) throw new UserError(`'${target}' is not a directory, which several files need`);
  return target;
}

async function sendFile(shell: GuestShell, from: string, to: string, mode: number): Promise<void> {
  const file = await open(from);
  try {
    if (!shell.isWindows) await shell.utility('/bin/sh', '-c', CREATE_FILE, to, (mode & PERMISSION_BITS).toString(8));
    await withGuestFile(shell, to, 'wb', async (handle) => {
      for await (const chunk of file.createReadStream({ highWaterMark: CHUNK_BYTES }) as AsyncIterable<Buffer>) {
        const request = { handle, 'buf-b64': chunk.toString('base64') };
        const { count } = await shell.agent.call('guest-file-write', request, v.object({ count: v.number() }));
        if (count !== chunk.length) throw new UserError(`The guest took only a part of '${to}'; its disk may be full`);
      }
    });
  } finally {
    await file.close();
  }
}

async function send(shell: GuestShell, from: string, to: string, copying: Copying): Promise<void> {
  const status = fs.statSync(from, { throwIfNoEntry: false });
  if (!status) throw new UserError(`Could not find the file '${from}'`);
  if (!status.isDirectory()) return sendFile(shell, from, to, status.mode);
  checkMayRecurse(from, copying);
  await shell.utility('mkdir', '-p', '--', to);
  for (const entry of fs.readdirSync(from, { withFileTypes: true })) {
    const [inner, place] = [join(from, entry.name), `${to}/${entry.name}`];
    // Following a link could hand the guest a file that the user never chose.
    if (entry.isSymbolicLink()) await shell.utility('ln', '-sfn', '--', fs.readlinkSync(inner), place);
    else if (entry.isFile() || entry.isDirectory()) await send(shell, inner, place, copying);
  }
}

export async function copyToGuest(shell: GuestShell, copying: Copying): Promise<void> {
  const isFolder = await isGuestFolder(shell, copying.target);
  for (const source of copying.sources)
    await send(shell, source, placeOf(basename(source), isFolder, copying), copying);
}

/** What was at `to` stays until the copy is whole. */
async function receiveFile(shell: GuestShell, from: string, to: string): Promise<void> {
  const { bavail, bsize } = fs.statfsSync(dirname(to));
  let room = MAX_SHARE_OF_FREE_SPACE * bavail * bsize;
  const draft = join(dirname(to), `.headbox-${process.pid}`);
  const file = await open(draft, 'wx');
  try {
    await withGuestFile(shell, from, 'rb', async (handle) => {
      for (;;) {
        const answer = await shell.agent.call(
          'guest-file-read',
          { handle, count: CHUNK_BYTES },
          v.object({ 'buf-b64': v.string(), eof: v.boolean() }),
        );
        const chunk = Buffer.from(answer['buf-b64'], 'base64');
        if ((room -= chunk.length) < 0) throw new UserError(`'${from}' would fill the host's disk; make room first`);
        await file.writeFile(chunk);
        if (answer.eof || chunk.length === 0) return;
      }
    });
    fs.renameSync(draft, to);
  } finally {
    await file.close();
    fs.rmSync(draft, { force: true });
  }
}

/** Gives paths below the folder. The guest chooses them, so none may lead out of it. */
async function listGuestFolder(shell: GuestShell, folder: string, type: 'd' | 'f'): Promise<string[]> {
  const listing = await shell.utility('/bin/sh', '-c', 'cd -- "$0" && find . -type "$1" -print0', folder, type);
  const paths = listing.toString().split('\0').filter(Boolean);
  const stray = paths.find((path) => path.split('/').includes('..'));
  if (stray !== undefined)
    throw new UserError(`The guest listed a path that leads out of '${folder}'; nothing more was copied`);
  return paths;
}

export async function copyFromGuest(shell: GuestShell, copying: Copying): Promise<void> {
  const isFolder = fs.statSync(copying.target, { throwIfNoEntry: false })?.isDirectory() ?? false;
  for (const source of copying.sources) {
    const to = placeOf(basename(shell.isWindows ? source.replaceAll('\\', '/') : source), isFolder, copying);
    if (!(await isGuestFolder(shell, source))) {
      await receiveFile(shell, source, to);
      continue;
    }
    checkMayRecurse(source, copying);
    const [folders, files] = [await listGuestFolder(shell, source, 'd'), await listGuestFolder(shell, source, 'f')];
    for (const path of folders) fs.mkdirSync(join(to, path), { recursive: true });
    for (const path of files) await receiveFile(shell, `${source}/${path}`, join(to, path));
  }
}
