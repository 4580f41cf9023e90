/** Measurements, all taken from outside: at the client's X server, or from the kernel's accounts. */
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { outputOf } from '../scripts/process.js';
import type { Image } from '../src/codec/image.ts';
import { Code, type Probe } from '../test/support/probe.ts';
import type { XServer } from '../test/support/x-server.ts';

const KEY_PRESSES = 60;
const WARM_UP_PRESSES = 10;
export const SAMPLE_MS = 5000;

export function percentile(values: number[], fraction: number) {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * fraction))];
}

/** Reads the count that the guest draws, as a colour, in the top left corner. */
export async function counterOn(screen: XServer) {
  const corner = { ...(await screen.window()), width: 1, height: 1 };
  const countOf = ({ pixels }: Image) => pixels[0] & 0xffffff;
  return async () => countOf(await screen.grab(corner));
}

/**
 * Milliseconds from each key press in the client until the guest's answer is on the client's screen. A key that is
 * `held` goes up after that, and one that is `tapped` at once.
 */
export async function keyToPixel(screen: XServer, probe: Probe, stroke: 'tapped' | 'held' = 'tapped') {
  const count = await counterOn(screen);
  await probe.send('echo 1');
  const samples: number[] = [];
  for (let press = 0; press < WARM_UP_PRESSES + KEY_PRESSES; press++) {
    await delay(100 + ((press * 37) % 100)); // A typist's pace, out of step with any server's timer.
    const before = await count();
    const start = performance.now();
    screen.keys(Code.a);
    if (stroke === 'tapped') screen.keys(-Code.a);
    await screen.changes.until(async () => {
      if ((await count()) === before) throw new Error('the key had no effect on the screen');
    });
    samples.push(performance.now() - start);
    if (stroke === 'held') screen.keys(-Code.a);
  }
  await probe.send('echo 0');
  return samples.slice(WARM_UP_PRESSES);
}

/** How many of the guest's frames reach the client's screen each second. */
export async function framesPerSecond(screen: XServer, probe: Probe, hertz: number) {
  const count = await counterOn(screen);
  await probe.send(`animate ${hertz}`);
  await delay(1000);
  const seen = new Set<number>();
  screen.onDamage = () => void count().then((frame) => seen.add(frame));
  await delay(SAMPLE_MS);
  screen.onDamage = undefined;
  const frames = seen.size;
  await probe.send('animate 0');
  return frames / (SAMPLE_MS / 1000);
}

/** proc(5): utime and stime, in hundredths of a second. For a process they include the threads that have ended. */
function runTimeMs(path: string) {
  const fields = readFileSync(`${path}/stat`, 'utf8').split(') ').at(-1)!.split(' ');
  return 10 * (Number(fields[11]) + Number(fields[12]));
}

export function cpuMs(pid: number, exceptThread?: string) {
  return runTimeMs(`/proc/${pid}`) - (exceptThread ? runTimeMs(`/proc/${pid}/task/${exceptThread}`) : 0);
}

/** In a QEMU that has just booted, that is the guest's processor. */
export function busiestThread(pid: number) {
  const timeOf = (task: string) => runTimeMs(`/proc/${pid}/task/${task}`);
  return readdirSync(`/proc/${pid}/task`).sort((a, b) => timeOf(b) - timeOf(a))[0];
}

/** What the kernel has sent on the connections to a port. */
export function bytesSentFrom(port: number) {
  const counts =
    outputOf('ss', ['-tinH', 'state', 'established', `sport = :${port}`]).match(/(?<=bytes_sent:)\d+/g) ?? [];
  return counts.reduce((sum: number, count: string) => sum + Number(count), 0);
}

export async function percentOfCore(pid: number) {
  const before = cpuMs(pid);
  await delay(SAMPLE_MS);
  return (100 * (cpuMs(pid) - before)) / SAMPLE_MS;
}

export function residentMb(pid: number) {
  return Number(/^VmRSS:\s+(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))![1]) / 1024;
}

/** The median milliseconds of each of these Node command lines. */
export function commandTimes(env: NodeJS.ProcessEnv, ...commands: string[][]): number[] {
  const helper = fileURLToPath(new URL('time-commands.js', import.meta.url));
  return JSON.parse(execFileSync(process.execPath, [helper, JSON.stringify(commands)], { env, encoding: 'utf8' }));
}
