/** A client of QEMU's machine protocol (docs/interop/qmp-spec). */
import { closeSync } from 'node:fs';
import { UserError } from '../base/errors.js';
import { connectUnixSocket } from '../base/libc.js';
import { jsonLine, readJsonLines } from '../base/lines.js';
import { PendingCalls } from '../base/pending-calls.js';
import { DescriptorSocket } from './descriptor-socket.js';

const MAX_LINE_LENGTH = 4 * 1024 * 1024;

interface Message {
  id?: number;
  return?: unknown;
  error?: { desc: string };
  event?: string;
  data?: Record<string, unknown>;
}

export class Qmp {
  readonly closed: Promise<void>;
  onEvent: ((name: string, data: Record<string, unknown>) => void) | undefined;
  readonly #socket: DescriptorSocket;
  readonly #pending = new PendingCalls<unknown>();
  #lastId = 0;

  /** Throws at once if nothing listens at `path`. */
  constructor(path: string) {
    this.#socket = new DescriptorSocket(connectUnixSocket(path));
    readJsonLines(this.#socket, MAX_LINE_LENGTH, (message) => this.#receive(message as Message));
    this.#socket.on('error', (error) => this.#pending.failAll(error));
    this.closed = new Promise((resolve) =>
      this.#socket.once('close', () => {
        this.#pending.failAll(new UserError('QEMU has exited'));
        resolve();
      }),
    );
  }

  execute<Answer = unknown>(command: string, parameters: object = {}): Promise<Answer> {
    const id = ++this.#lastId;
    this.#socket.write(jsonLine({ execute: command, arguments: parameters, id }));
    return this.#pending.expect(id) as Promise<Answer>;
  }

  /** Hands QEMU one end of a new socket pair, has `use` put that to work by its name, and gives the other end. */
  async shareSocket(use: (name: string) => Promise<unknown>): Promise<number> {
    const id = ++this.#lastId;
    const fdname = `client${id}`;
    const stored = this.#pending.expect(id);
    const command = jsonLine({ execute: 'getfd', arguments: { fdname }, id });
    const descriptor = await this.#socket.sendWithNewSocket(Buffer.from(command));
    try {
      await stored;
      await use(fdname);
      return descriptor;
    } catch (error) {
      closeSync(descriptor);
      throw error;
    }
  }

  close(): void {
    this.#socket.destroy();
  }

  #receive({ id, return: answer, error, event, data = {} }: Message): void {
    if (event !== undefined) this.onEvent?.(event, data);
    else if (id !== undefined) this.#pending.settle(id, error ? new UserError(`QEMU: ${error.desc}`) : answer);
  }
}
