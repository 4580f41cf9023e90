/**
 * Runs headbox and its peers one after the other, and prints a table for each part. docs/performance.md has the method.
 *
 *   npm run bench -- [--no-peers] [PART...]
 */
import { rmSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { CACHE, outputOf } from '../scripts/process.js';
import { kvmStatus, QEMU } from '../src/emulator/programs.ts';
import { FilmDisk } from '../test/support/films.ts';
import { crowd } from './parts/crowd.ts';
import type { Part } from './parts/part.ts';
import { desktop, large, photographs, scroll, video } from './parts/pictures.ts';
import { link, response } from './parts/response.ts';
import type { Report } from './report.ts';
import { makeScenes, type Scenes } from './scenes.ts';
import { startHeadbox, startPeers } from './servers.ts';
import { teleport } from './teleport.ts';
import { usb } from './usb.ts';

const PARTS: Record<string, Part<unknown>> = { response, scroll, video, photographs, desktop, link, crowd, large };

/** These bring rigs of their own, and always run their peers. */
const SOLOS: Record<string, () => Promise<Report>> = { usb, teleport };
const ALL = [...Object.keys(PARTS), ...Object.keys(SOLOS)];

const { values, positionals } = parseArgs({ allowPositionals: true, options: { 'no-peers': { type: 'boolean' } } });
const chosen = positionals.length === 0 ? ALL : positionals;
if (!chosen.every((name) => ALL.includes(name))) throw new Error(`The parts are: ${ALL.join(', ')}`);
const parts = chosen.filter((name) => name in PARTS);

const scenes = await makeScenes();
const films = new FilmDisk(join(CACHE, 'films.img'), Object.values(scenes));

async function measure(names: string[], isPeer: boolean) {
  const results = new Map<string, unknown>();
  if (names.length === 0) return results;
  const server = await (isPeer ? startPeers : startHeadbox)(films);
  const load = async (name: keyof Scenes) => {
    await films.load(server.machine, scenes[name]);
    return scenes[name];
  };
  try {
    for (const name of names) {
      console.error(`Measuring ${isPeer ? "QEMU's VNC server and xrdp" : 'headbox'}: ${name}.`);
      results.set(name, await PARTS[name].measure({ server, isPeer, load }));
    }
  } finally {
    await server.stop();
  }
  return results;
}

const ours = await measure(parts, false);
const peers = await measure(values['no-peers'] ? [] : parts.filter((name) => !PARTS[name].isOursAlone), true);
rmSync(films.path);

const qemu = /\d+\.\d+\.\d+/.exec(outputOf(QEMU, ['--version']))![0];
const accelerator = kvmStatus() === 'usable' ? 'KVM' : 'no KVM';
console.log(`${cpus().length} × ${cpus()[0].model}, ${accelerator}, Node ${process.versions.node}, QEMU ${qemu}`);
for (const name of parts) console.log(`\n### ${name}\n\n${PARTS[name].report(ours.get(name), peers.get(name))}`);
for (const name of chosen) if (name in SOLOS) console.log(`\n### ${name}\n\n${await SOLOS[name]()}`);
