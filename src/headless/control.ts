/** The control socket: one line of JSON with a command, one line back. Its directory's mode keeps others out. */
import { rmSync } from 'node:fs';
import { connect, createServer, type Socket } from 'node:net';
import { deferred, ignore } from '../base/async.js';
import { hasCode, messageOf, UserError } from '../base/errors.js';
import { SocketDirectory } from '../base/files.js';
import { jsonLine, readJsonLines } from '../base/lines.js';
import type { Machine } from '../machine/registry.js';
import type { MachineState } from '../machine/state.js';
import type { TeleportRequest } from '../teleport/departure.js';
import type { UsbDeviceStatus } from '../vrde/status.js';
import type { DisplayCommands, DisplayStatus } from './display-commands.js';
import type { LiveChanges } from './live-changes.js';

const SOCKET_NAME = 'control';
const MAX_LINE_LENGTH = 4 * 1024 * 1024;

export type Activity = 'saving' | 'teleporting' | 'livesnapshotting' | 'deletingsnapshotlive';

export interface TeleportReport {
  readonly totalMs: number;
  readonly downtimeMs: number;
}

export interface RunnerStatus extends DisplayStatus {
  readonly pid: number;
  readonly state: MachineState | Activity | 'stopping';
  /** Of a teleport, from 0 to 1. */
  readonly progress?: number | undefined;
  /** What the user has to know, or to decide. */
  readonly notice?: string | undefined;
  /** Of the teleport that brought the guest here. */
  readonly lastDowntimeMs?: number | undefined;
  readonly usb: readonly UsbDeviceStatus[];
}

export interface Commands extends DisplayCommands, LiveChanges {
  status(): Promise<RunnerStatus>;
  pause(): Promise<void>;
  resume(): Promise<void>;
  reset(): Promise<void>;
  powerOff(): Promise<void>;
  saveState(): Promise<void>;
  teleport(request: TeleportRequest): Promise<TeleportReport>;
  cancelTeleport(): void;
  pressPowerButton(): Promise<void>;
  putScancodes(bytes: number[]): Promise<void>;
  putText(text: string): Promise<void>;
  saveScreenshot(path: string, screen?: number): Promise<void>;
  attachUsb(uuidOrAddress: string, captureFile: string | null): Promise<void>;
  detachUsb(uuidOrAddress: string): Promise<void>;
  /** The filters have changed. */
  reviewUsb(): void;
}

interface Request {
  command: keyof Commands;
  parameters: unknown[];
}

interface Response {
  result?: unknown;
  error?: string;
}

/** No runner answers for the machine. Its guest may be running all the same. */
export class NoRunner extends Error {}

export async function askRunner<Name extends keyof Commands>(
  machine: Machine,
  command: Name,
  ...parameters: Parameters<Commands[Name]>
): Promise<Awaited<ReturnType<Commands[Name]>>> {
  let directory: SocketDirectory | undefined;
  try {
    directory = new SocketDirectory(machine.paths.run);
    const response = deferred<Response>();
    const socket = connect(directory.pathOf(SOCKET_NAME));
    socket.on('error', response.reject).on('close', () => response.reject(new NoRunner()));
    readJsonLines(socket, MAX_LINE_LENGTH, (message) => response.resolve(message as Response));
    socket.write(jsonLine({ command, parameters } satisfies Request));
    const { result, error } = await response.promise;
    if (error !== undefined) throw new UserError(error);
    return result as Awaited<ReturnType<Commands[Name]>>;
  } catch (error) {
    throw hasCode(error, 'ENOENT', 'ECONNREFUSED', 'ECONNRESET', 'EPIPE') ? new NoRunner() : error;
  } finally {
    directory?.close();
  }
}

async function perform(commands: Commands, { command, parameters }: Request): Promise<Response> {
  try {
    if (!Object.hasOwn(commands, command)) {
      throw new UserError(`The machine's runner is older than '${command}'; restart the machine`);
    }
    return { result: await (commands[command] as (...values: unknown[]) => unknown)(...parameters) };
  } catch (error) {
    return { error: messageOf(error) };
  }
}

export class ControlServer {
  readonly #server = createServer((socket) => this.#accept(socket));
  readonly #answering = new Set<Promise<unknown>>();
  readonly #directory: SocketDirectory;

  /** The caller holds the machine's session, so a socket that is there already is a dead runner's. */
  constructor(
    machine: Machine,
    private readonly commands: Commands,
  ) {
    this.#directory = new SocketDirectory(machine.paths.run);
    rmSync(this.#directory.pathOf(SOCKET_NAME), { force: true });
    this.#server.listen(this.#directory.pathOf(SOCKET_NAME));
  }

  close(): void {
    this.#server.close();
    this.#directory.close();
  }

  /** Settles when the commands under way have had their answers. */
  async answered(): Promise<void> {
    await Promise.all(this.#answering);
  }

  #accept(socket: Socket): void {
    socket.on('error', ignore);
    readJsonLines(socket, MAX_LINE_LENGTH, (request) => {
      const answer = perform(this.commands, request as Request).then(
        (response) => new Promise<void>((resolve) => socket.end(jsonLine(response), resolve)),
      );
      this.#answering.add(answer);
      void answer.then(() => this.#answering.delete(answer));
    });
  }
}

/** For a question that a machine which is not running has no answer to. */
export function ignoreNoRunner(error: unknown): undefined {
  if (error instanceof NoRunner) return undefined;
  throw error;
}
