/** The list of a package's checksums (DSP0243, section 5.1). */
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { UserError } from '../../base/errors.js';

export interface Checksum {
  readonly algorithm: string;
  readonly digest: string;
}

/** @param source a file's path, or its bytes */
export async function digestOf(source: string | Buffer, algorithm: string, signal?: AbortSignal): Promise<string> {
  const hash = createHash(algorithm);
  const chunks = typeof source === 'string' ? createReadStream(source, { signal, highWaterMark: 2 ** 20 }) : [source];
  for await (const chunk of chunks) hash.update(chunk as Buffer);
  return hash.digest('hex');
}

/** Gives the checksums by their files' names. */
export function parseManifest(text: string): Map<string, Checksum> {
  const lines = text
    .split(/[\r\n]+/)
    .map((line) => line.trim())
    .filter(Boolean);
  return new Map(
    lines.map((line) => {
      const [, algorithm, name, digest] = /^(SHA(?:2?-)?(?:1|256|512)) ?\((.+)\) ?= ?([\da-f]+)$/i.exec(line) ?? [];
      if (!algorithm || !name || !digest) {
        throw new UserError(`The manifest's line '${line.slice(0, 200)}' is not of the form SHA256(file)= checksum`);
      }
      return [name, { algorithm: algorithm.toLowerCase().replace(/2?-/, ''), digest: digest.toLowerCase() }];
    }),
  );
}

/** @param files the path of each, by its name in the package */
export async function formatManifest(files: ReadonlyMap<string, string>, signal: AbortSignal): Promise<string> {
  let text = '';
  for (const [name, path] of files) text += `SHA256(${name})= ${await digestOf(path, 'sha256', signal)}\n`;
  return text;
}
