/** Running programs in the guest, through its agent. */
import * as v from 'valibot';
import { UserError } from '../base/errors.js';
import { runsWindows } from './guest-facts.js';
import type { QemuAgent } from './qemu-agent.js';

const Poll = { firstMs: 10, longestMs: 500 };
const MAX_COMPLAINT_LENGTH = 500;
/** Runs its arguments. They stay arguments, so the shell never reads the user's text. */
const RUN_ARGUMENTS = 'exec "$0" "$@"';

const bytes = v.pipe(
  v.optional(v.string(), ''),
  v.transform((text) => Buffer.from(text, 'base64')),
);

const statusSchema = v.object({
  exited: v.boolean(),
  exitcode: v.optional(v.pipe(v.number(), v.integer())),
  signal: v.optional(v.pipe(v.number(), v.integer())),
  'out-data': bytes,
  'err-data': bytes,
  'out-truncated': v.optional(v.boolean()),
  'err-truncated': v.optional(v.boolean()),
});

export type Outcome = v.InferOutput<typeof statusSchema>;

export class GuestShell {
  private constructor(
    readonly agent: QemuAgent,
    readonly isWindows: boolean,
    /** None for the agent's own, which is root. */
    private readonly user: string | undefined,
  ) {}

  static async open(agent: QemuAgent, user: string | undefined): Promise<GuestShell> {
    return new GuestShell(agent, await runsWindows(agent), user === 'root' ? undefined : user);
  }

  /**
   * Gives the process's id.
   * @param environment `NAME=value` to set, or `NAME` to unset
   */
  async start(command: readonly string[], environment: readonly string[] = [], capture = false): Promise<number> {
    const [path, ...arg] = this.isWindows ? command : this.#wrapped(command, environment);
    const env = this.isWindows && 0 < environment.length ? environment : undefined;
    const request = { path, arg, env, 'capture-output': capture };
    return (
      await this.agent.call('guest-exec', request, v.object({ pid: v.pipe(v.number(), v.integer(), v.minValue(1)) }))
    ).pid;
  }

  /** The agent gives a program's output only at its end. One that runs out of time is told to end, and has not `exited`. */
  async run(command: readonly string[], environment: readonly string[] = [], timeoutMs = Infinity): Promise<Outcome> {
    const deadline = performance.now() + timeoutMs;
    const pid = await this.start(command, environment, true);
    for (let pause = Poll.firstMs; ; pause = Math.min(Poll.longestMs, 2 * pause)) {
      const outcome = await this.agent.call('guest-exec-status', { pid }, statusSchema);
      if (outcome.exited) return outcome;
      if (deadline < performance.now()) {
        const kill = this.isWindows ? ['taskkill', '/F', '/T', '/PID'] : ['/bin/sh', '-c', 'kill "$0"'];
        await new GuestShell(this.agent, this.isWindows, undefined).start([...kill, String(pid)]);
        return outcome;
      }
      await this.agent.wait(pause);
    }
  }

  /** Gives the output of a POSIX utility that has to succeed. */
  async utility(...command: string[]): Promise<Buffer> {
    if (this.isWindows) throw new UserError("This needs a Unix guest; on Windows, use 'guestcontrol run'");
    const outcome = await this.run(command);
    if (outcome.exitcode === 0 && !outcome['out-truncated']) return outcome['out-data'];
    const complaint = outcome['err-data'].toString('utf8', 0, MAX_COMPLAINT_LENGTH).trim().replaceAll('\n', ' ');
    throw new UserError(`The guest says: ${complaint || `${command[0] ?? ''} failed`}`);
  }

  /** The agent can neither change the user nor add to the environment. */
  #wrapped(command: readonly string[], environment: readonly string[]): readonly string[] {
    const unset = environment.filter((entry) => !entry.includes('=')).flatMap((name) => ['-u', name]);
    const set = environment.filter((entry) => entry.includes('='));
    const inner =
      environment.length === 0 ? command : ['env', ...unset, '--', ...set, '/bin/sh', '-c', RUN_ARGUMENTS, ...command];
    return this.user === undefined ? inner : ['su', '-s', '/bin/sh', '-c', RUN_ARGUMENTS, '--', this.user, ...inner];
  }
}
