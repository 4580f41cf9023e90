import { rmSync, statSync, writeFileSync } from 'node:fs';
import { TaskQueue } from '../base/async.js';
import { hasCode, messageOf, UserError } from '../base/errors.js';
import { PRIVATE_FILE } from '../base/files.js';
import type { Log } from '../base/log.js';
import { parseRecordingOptions, recordedScreens, recordingFile, withSuffix } from '../machine/recording.js';
import type { Machine } from '../machine/registry.js';
import type { Seat } from '../vrde/venue.js';
import { checkFfmpeg } from './ffmpeg.js';
import { Take } from './take.js';

export interface RecordingStatus {
  /** Those that are being written. */
  readonly files: readonly string[];
  /** Why the last recording failed. */
  readonly problem?: string | undefined;
}

/** Never overwrites: a name that is taken gets the time added. */
function claimFile(wanted: string): string {
  const time = new Date().toISOString().replace(/[:.]/g, '-');
  for (const path of [wanted, withSuffix(wanted, time)]) {
    try {
      writeFileSync(path, '', { flag: 'wx', mode: PRIVATE_FILE });
      return path;
    } catch (error) {
      if (hasCode(error, 'EEXIST')) continue;
      throw new UserError(`Cannot record (${messageOf(error)}); check --recording-file`);
    }
  }
  throw new UserError(`Cannot record: '${wanted}' exists; check --recording-file`);
}

function removeIfEmpty(path: string): void {
  if (statSync(path, { throwIfNoEntry: false })?.size === 0) rmSync(path);
}

/** Records a machine's screens, each to a file of its own. */
export class Recorder {
  readonly #queue = new TaskQueue();
  /** Each with the promise that it is done with. */
  readonly #takes = new Map<Take, Promise<void>>();
  #problem: string | undefined;

  constructor(private readonly log: Log) {}

  get status(): RecordingStatus {
    return { files: Array.from(this.#takes.keys(), ({ plan }) => plan.file), problem: this.#problem };
  }

  /** Does nothing if it records already. */
  start(machine: Machine, seat: Seat): Promise<void> {
    return this.#queue.run(async () => {
      if (0 < this.#takes.size) return;
      this.#problem = undefined;
      try {
        await checkFfmpeg();
        this.#begin(machine, seat);
      } catch (error) {
        await this.#end();
        this.#noteFailure(messageOf(error));
        throw error;
      }
    });
  }

  /** Settles when the files are finished. */
  stop(): Promise<void> {
    return this.#queue.run(() => this.#end());
  }

  /** Settles when it does not record any more. */
  async ended(): Promise<void> {
    await Promise.all(this.#takes.values());
    if (this.#problem !== undefined) throw new UserError(`The recording failed: ${this.#problem}`);
  }

  /** For the user, once a start that is under way has worked or failed. */
  describe(): Promise<string[]> {
    return this.#queue.run(() => [
      ...this.status.files.map((file) => `Recording to '${file}'.`),
      ...(this.#problem === undefined ? [] : [`Warning: nothing is recorded. ${this.#problem}.`]),
    ]);
  }

  #begin(machine: Machine, { monitors, sound }: Seat): void {
    const { recording } = machine.settings;
    const { options: tuning } = parseRecordingOptions(recording.options);
    const tracks = { hasVideo: tuning.vc_enabled, hasSound: tuning.ac_enabled && sound !== undefined };
    const screens = recordedScreens(recording, monitors.count);
    if (screens.length === 0 || !(tracks.hasVideo || tracks.hasSound)) {
      throw new UserError('There is nothing to record; check --recording-screens and --recording-opts');
    }
    for (const screen of screens) {
      const file = claimFile(recordingFile(machine, screen));
      const take = new Take({ ...recording, ...tracks, tuning, file }, monitors.displayOf(screen), sound);
      this.#takes.set(take, this.#follow(take));
    }
  }

  async #follow(take: Take): Promise<void> {
    const { file } = take.plan;
    this.log.info({ file }, 'recording');
    const problem = await take.ended;
    this.#takes.delete(take);
    if (problem !== undefined) this.#noteFailure(problem);
    try {
      removeIfEmpty(file);
    } catch (error) {
      this.log.warn({ file, reason: messageOf(error) }, 'the recording is out of reach');
    }
    this.log.info({ file }, 'recording ended');
  }

  async #end(): Promise<void> {
    for (const take of this.#takes.keys()) take.stop();
    await Promise.all(this.#takes.values());
  }

  #noteFailure(reason: string): void {
    this.#problem = reason;
    this.log.error({ reason }, 'recording failed');
  }
}
