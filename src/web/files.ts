/** The page's files. A request picks from a list of them, and is never made into a path. */
import { createHash } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, extname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';

const TYPES = new Map([
  ['.html', 'text/html; charset=utf-8'],
  ['.css', 'text/css; charset=utf-8'],
  ['.js', 'text/javascript; charset=utf-8'],
  ['.svg', 'image/svg+xml'],
  ['.woff2', 'font/woff2'],
]);
const FONT_WEIGHTS = [400, 600];

export interface PageFile {
  readonly type: string;
  readonly tag: string;
  readonly plain: Buffer;
  readonly gzipped: Buffer;
}

function filesUnder(folder: string, prefix: string): [name: string, path: string][] {
  return readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((name) => TYPES.has(extname(name)))
    .map((name) => [prefix + name, join(folder, name)]);
}

function listFiles(): Map<string, string> {
  const { resolve } = createRequire(import.meta.url);
  const page = fileURLToPath(new URL('../../page', import.meta.url));
  const noVnc = dirname(dirname(resolve('@novnc/novnc')));
  return new Map([
    ['', join(page, 'index.html')],
    ...filesUnder(page, ''),
    ...['core', 'vendor'].flatMap((part) => filesUnder(join(noVnc, part), `novnc/${part}/`)),
    ...FONT_WEIGHTS.map((weight): [string, string] => [
      `fonts/inter-${weight}.woff2`,
      resolve(`@fontsource/inter/files/inter-latin-${weight}-normal.woff2`),
    ]),
  ]);
}

async function load(path: string): Promise<PageFile> {
  const plain = await readFile(path);
  const tag = `W/"${createHash('sha256').update(plain).digest('base64url')}"`;
  return { type: TYPES.get(extname(path)) ?? '', tag, plain, gzipped: await promisify(gzip)(plain) };
}

/** Nothing is read until a browser comes. */
export class PageFiles {
  #paths: Map<string, string> | undefined;
  readonly #loaded = new Map<string, PageFile>();

  async find(name: string): Promise<PageFile | undefined> {
    const path = (this.#paths ??= listFiles()).get(name);
    if (path === undefined) return undefined;
    const file = this.#loaded.get(path) ?? (await load(path));
    this.#loaded.set(path, file);
    return file;
  }
}
