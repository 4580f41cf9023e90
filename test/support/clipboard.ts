/** The clipboard on a viewer's side, worked with xclip. */
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import type { XServer } from './x-server.ts';

const CLIPBOARD = ['-selection', 'clipboard'];
let files = 0;

function scratchFile() {
  const path = join(tmpdir(), `headbox-clipboard-${process.pid}-${++files}`);
  onTestFinished(() => rmSync(path, { force: true }));
  return path;
}

export async function copy(screen: XServer, content: string | Buffer, type = 'UTF8_STRING') {
  const path = scratchFile();
  writeFileSync(path, content);
  const xclip = screen.start('xclip', [...CLIPBOARD, '-quiet', '-t', type, path]);
  onTestFinished(() => void xclip.stop());
  await xclip.prints(/Waiting for/);
}

/** Gives no bytes if there is nothing of this type. */
export async function paste(screen: XServer, type = 'UTF8_STRING') {
  const path = scratchFile();
  await screen.start('sh', ['-c', 'exec timeout 20 xclip "$@" >"$0"', path, ...CLIPBOARD, '-o', '-t', type]).exited;
  return readFileSync(path);
}
