/** All knowledge of ffmpeg. */
import { type ChildProcessByStdio, execFile, spawn } from 'node:child_process';
import { constants, setPriority } from 'node:os';
import type { Readable, Writable } from 'node:stream';
import { promisify } from 'node:util';
import { ignore } from '../base/async.js';
import { hasCode, messageOf, UserError } from '../base/errors.js';
import type { RecordingOptions, RecordingSettings } from '../machine/recording.js';

const FFMPEG = 'ffmpeg';
const Encoder = { video: 'libvpx', audio: 'libopus' };
const FIX = 'on Debian or Ubuntu: sudo apt install ffmpeg';
const MB = 1024 * 1024;
const AUDIO_KBPS = { low: 48, med: 96, high: 160 };
const MAX_COMPLAINT_LENGTH = 1000;
const PATIENCE_MS = 20_000;

export interface Plan extends RecordingSettings {
  readonly file: string;
  readonly hasVideo: boolean;
  readonly hasSound: boolean;
  readonly tuning: RecordingOptions;
}

/** Gives the version of an ffmpeg that can write WebM. */
export async function checkFfmpeg(): Promise<string> {
  const { stdout, stderr } = await promisify(execFile)(FFMPEG, ['-encoders'], { timeout: PATIENCE_MS }).catch(
    (error: unknown) => {
      const problem = hasCode(error, 'ENOENT') ? 'is not installed' : `does not run (${messageOf(error).trim()})`;
      throw new UserError(`Recording needs ffmpeg, which ${problem}; ${FIX}`);
    },
  );
  const missing = Object.values(Encoder).find((name) => !stdout.includes(` ${name} `));
  if (missing) throw new UserError(`Recording needs an ffmpeg with ${missing}; ${FIX}`);
  return /version (\S+)/.exec(stderr)?.[1] ?? 'unknown';
}

/** A screen that is too large is scaled down, and any is centred. ffmpeg works that out anew for each mode. */
function videoArguments({ width, height, kbps, tuning }: Plan): string[] {
  const fit = `scale='min(iw,${width})':'min(ih,${height})':force_original_aspect_ratio=decrease`;
  return [
    ...['-vf', `${fit},format=bgr0,pad=${width}:${height}:-1:-1,setsar=1,format=yuv420p`],
    ...['-c:v', Encoder.video, '-b:v', `${kbps}k`, '-deadline', tuning.vc_quality, '-cpu-used', '5'],
    ...['-lag-in-frames', '0', '-auto-alt-ref', '0', '-threads', '2'],
  ];
}

function argumentsFor(plan: Plan): string[] {
  return [
    ...['-loglevel', 'error', '-nostdin', '-probesize', '32', '-analyzeduration', '1'],
    // Matroska has no name for frames that are BMP files, so the decoder is named here.
    ...['-f', 'matroska', '-c:v', 'bmp', '-i', 'pipe:0'],
    ...(plan.hasVideo ? videoArguments(plan) : []),
    ...(plan.hasSound ? ['-c:a', Encoder.audio, '-b:a', `${AUDIO_KBPS[plan.tuning.ac_profile]}k`] : []),
    ...(plan.maxMb === 0 ? [] : ['-fs', String(plan.maxMb * MB)]),
    // Each second reaches the file as a whole, so that it plays even if ffmpeg is killed.
    ...['-cluster_time_limit', '1000', '-flush_packets', '1', '-f', 'webm', '-y', `file:${plan.file}`],
  ];
}

/** Turns a Matroska stream into a WebM file. If the runner dies, it sees the stream end and finishes the file. */
export class Ffmpeg {
  /** Gives what went wrong, if anything did. */
  readonly exited: Promise<string | undefined>;
  readonly #child: ChildProcessByStdio<Writable, null, Readable>;

  constructor(plan: Plan) {
    // In a session of its own, Ctrl-C does not reach it.
    const child = (this.#child = spawn(FFMPEG, argumentsFor(plan), {
      stdio: ['pipe', 'ignore', 'pipe'],
      detached: true,
    }));
    let complaint = '';
    child.stdin.on('error', ignore);
    child.stderr.on('data', (text: Buffer) => (complaint = (complaint + text.toString()).slice(-MAX_COMPLAINT_LENGTH)));
    this.exited = new Promise((resolve) => {
      child.on('error', (error) => resolve(messageOf(error)));
      child.on('close', (code, signal) =>
        resolve(code === 0 ? undefined : complaint.trim() || `ffmpeg ended with ${String(code ?? signal)}`),
      );
    });
    // The guest and its viewers come first.
    if (child.pid !== undefined) setPriority(child.pid, constants.priority.PRIORITY_LOW);
  }

  /** Settles when the parts have been taken, or cannot be. */
  write(parts: readonly Buffer[]): Promise<void> {
    const { stdin } = this.#child;
    stdin.cork();
    for (const part of parts.slice(0, -1)) stdin.write(part);
    const taken = new Promise<void>((resolve) => stdin.write(parts.at(-1), () => resolve()));
    stdin.uncork();
    return taken;
  }

  async finish(): Promise<void> {
    this.#child.stdin.end();
    const timer = setTimeout(() => this.#child.kill('SIGKILL'), PATIENCE_MS);
    await this.exited;
    clearTimeout(timer);
  }
}
