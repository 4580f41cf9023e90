/** The host's end of the stock qemu-guest-agent's port. The guest may answer anything, or nothing. */
import { randomInt } from 'node:crypto';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import * as v from 'valibot';
import { type Deferred, deferred, handled, withDeadline } from '../base/async.js';
import { messageOf, UserError, WrongState } from '../base/errors.js';
import { SocketDirectory } from '../base/files.js';
import { connectUnixSocket, hasUntakenBytes } from '../base/libc.js';
import { jsonLine } from '../base/lines.js';
import { withLock } from '../base/lock.js';
import type { Machine } from '../machine/registry.js';
import { readState } from '../machine/state.js';
import { QEMU_AGENT_SOCKET } from './arguments/desktop.js';

/** The agent keeps 16 MB of each of a program's two outputs, and sends them in base64. */
const MAX_ANSWER_BYTES = 48 * 2 ** 20;
const MAX_COMPLAINT_LENGTH = 500;
/** QEMU takes our bytes at once if a program in the guest has the port open, however busy the guest is. */
const TAKE_MS = 400;
const GREETING_MS = 10_000;
const ANSWER_MS = 60_000;
/** The port serves one command at a time, so a long one lets go of it this often, for this long. */
const Turn = { holdMs: 2000, yieldMs: 20, longWaitMs: 200 };
const POLL_MS = 5;
/** Never part of UTF-8. It makes the agent drop half a request, and marks its answer to `guest-sync-delimited`. */
const DELIMITER = 0xff;
const LINE_FEED = 0x0a;

const answerSchema = v.union([v.object({ error: v.object({ desc: v.string() }) }), v.object({ return: v.unknown() })]);

export class NoAgent extends UserError {
  constructor({ settings }: Machine) {
    super(`The guest of '${settings.name}' has no agent running; install and start qemu-guest-agent in it`);
  }
}

/** The agent has understood, and says no. */
export class AgentRefusal extends UserError {}

class Connection {
  readonly #descriptor: number;
  readonly #socket: Socket;
  #parts: Buffer[] = [];
  #bytes = 0;
  #awaited?: { accepts(line: string): boolean; line: Deferred<string> };
  readonly #ended = deferred<never>();

  constructor(runDirectory: string) {
    const directory = new SocketDirectory(runDirectory);
    try {
      this.#descriptor = connectUnixSocket(directory.pathOf(QEMU_AGENT_SOCKET));
    } finally {
      directory.close();
    }
    const end = (): void => this.#ended.reject(new UserError('The machine stopped before its agent answered'));
    this.#socket = new Socket({ fd: this.#descriptor, readable: true, writable: true });
    this.#socket
      .on('data', (chunk: Buffer) => this.#receive(chunk))
      .on('error', end)
      .on('close', end);
  }

  /** Skips whatever an earlier command has left in the port. Says whether there is an agent. */
  async greet(): Promise<boolean> {
    const id = randomInt(2 ** 31);
    this.#socket.write(Buffer.of(DELIMITER));
    const isEcho = (line: string): boolean => line.replace(/\s/g, '') === `{"return":${id}}`;
    const echo = handled(this.ask('guest-sync-delimited', { id }, GREETING_MS, isEcho));
    const deadline = performance.now() + TAKE_MS;
    while (this.#hasUntakenBytes()) {
      if (deadline < performance.now()) return false;
      await delay(POLL_MS);
    }
    return echo.then(
      () => true,
      () => false,
    );
  }

  ask(
    execute: string,
    parameters: object,
    ms = ANSWER_MS,
    accepts: (line: string) => boolean = () => true,
  ): Promise<string> {
    const line = deferred<string>();
    this.#awaited = { accepts, line };
    this.#socket.write(jsonLine({ execute, arguments: parameters }));
    const late = (): Error => new UserError(`The guest's agent did not answer ${execute} within ${ms / 1000} s`);
    return withDeadline(Promise.race([line.promise, this.#ended.promise]), ms, late);
  }

  close(): void {
    this.#socket.destroy();
  }

  #hasUntakenBytes(): boolean {
    return !this.#socket.destroyed && hasUntakenBytes(this.#descriptor);
  }

  #receive(chunk: Buffer): void {
    let rest = chunk;
    for (let end = rest.indexOf(LINE_FEED); 0 <= end; end = rest.indexOf(LINE_FEED)) {
      const whole = Buffer.concat([...this.#parts, rest.subarray(0, end)]);
      [this.#parts, this.#bytes, rest] = [[], 0, rest.subarray(end + 1)];
      const line = whole.subarray(whole.lastIndexOf(DELIMITER) + 1).toString();
      if (this.#awaited?.accepts(line)) this.#awaited.line.resolve(line);
    }
    this.#parts.push(rest);
    if (MAX_ANSWER_BYTES < (this.#bytes += rest.length)) {
      this.#ended.reject(new UserError(`The guest's agent sent an answer of more than ${MAX_ANSWER_BYTES} bytes`));
      this.close();
    }
  }
}

/** Connects when it is first asked something. */
export class QemuAgent {
  #turn?: { connection: Connection; since: number; end(): Promise<void> };

  private constructor(private readonly machine: Machine) {}

  static async use<Result>(machine: Machine, work: (agent: QemuAgent) => Promise<Result>): Promise<Result> {
    const agent = new QemuAgent(machine);
    try {
      return await work(agent);
    } finally {
      await agent.#release();
    }
  }

  async call<Result>(command: string, parameters: object, schema: v.GenericSchema<unknown, Result>): Promise<Result> {
    if (this.#isTurnOver()) await this.wait(Turn.yieldMs);
    const line = await (this.#turn?.connection ?? (await this.#connect())).ask(command, parameters);
    try {
      const answer = v.parse(answerSchema, JSON.parse(line));
      if ('error' in answer)
        throw new AgentRefusal(
          `The guest says: ${answer.error.desc.slice(0, MAX_COMPLAINT_LENGTH).replaceAll('\n', ' ')}`,
        );
      return v.parse(schema, answer.return);
    } catch (error) {
      if (error instanceof AgentRefusal) throw error;
      const why = messageOf(error).slice(0, MAX_COMPLAINT_LENGTH).replaceAll('\n', ' ');
      throw new UserError(`The answer of the guest's agent to ${command} is not valid: ${why}`);
    }
  }

  /** Leaves the port to other commands meanwhile, if that is worth it. The agent keeps its files and its programs. */
  async wait(ms: number): Promise<void> {
    if (this.#isTurnOver() || Turn.longWaitMs <= ms) await this.#release();
    await delay(ms);
  }

  #isTurnOver(): boolean {
    return this.#turn !== undefined && this.#turn.since + Turn.holdMs < performance.now();
  }

  async #release(): Promise<void> {
    const turn = this.#turn;
    this.#turn = undefined;
    await turn?.end();
  }

  async #connect(): Promise<Connection> {
    const { machine } = this;
    const { state } = readState(machine);
    if (state !== 'running')
      throw new WrongState(`Machine "${machine.settings.name}" is not running (currently ${state})`);
    const [opened, done] = [deferred<Connection>(), deferred()];
    const held = withLock(join(machine.paths.run, `${QEMU_AGENT_SOCKET}.lock`), async () => {
      const connection = new Connection(machine.paths.run);
      try {
        if (!(await connection.greet())) throw new NoAgent(machine);
        opened.resolve(connection);
        await done.promise;
      } finally {
        connection.close();
      }
    }).catch(opened.reject);
    const connection = await opened.promise;
    const end = (): Promise<void> => {
      done.resolve(undefined);
      return held;
    };
    this.#turn = { connection, since: performance.now(), end };
    return connection;
  }
}
