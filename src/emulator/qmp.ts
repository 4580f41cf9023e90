/** A client of QEMU's machine protocol (docs/interop/qmp-spec). */
import { closeSync } from 'node:fs';
import { Socket } from 'node:net';
import { type Deferred, deferred, ignore } from '../base/async.js';
import { UserError } from '../base/errors.js';
import { connectUnixSocket } from '../base/libc.js';
import { jsonLine, readJsonLines } from '../base/lines.js';
import { PendingCalls } from '../base/pending-calls.js';
import { Signal } from '../base/signal.js';
import { DescriptorSocket } from './descriptor-socket.js';

const MAX_LINE_LENGTH = 4 * 1024 * 1024;

interface Message {
  id?: number;
  return?: unknown;
  error?: { desc: string };
  event?: string;
  data?: Record<string, unknown>;
}

export interface QmpEvent {
  readonly name: string;
  readonly data: Record<string, unknown>;
}

export class Qmp {
  readonly closed: Promise<void>;
  readonly events = new Signal<QmpEvent>();
  readonly #socket: DescriptorSocket;
  readonly #pending = new PendingCalls<unknown>();
  readonly #waiting = new Set<Deferred<QmpEvent>>();
  #lastId = 0;

  /** Throws at once if nothing listens at `path`. */
  constructor(path: string) {
    this.#socket = new DescriptorSocket(connectUnixSocket(path));
    readJsonLines(this.#socket, MAX_LINE_LENGTH, (message) => this.#receive(message as Message));
    this.#socket.on('error', (error) => this.#pending.failAll(error));
    this.closed = new Promise((resolve) =>
      this.#socket.once('close', () => {
        const error = new UserError('QEMU has exited');
        this.#pending.failAll(error);
        for (const waiting of this.#waiting) waiting.reject(error);
        resolve();
      }),
    );
  }

  execute<Answer = unknown>(command: string, parameters: object = {}): Promise<Answer> {
    const id = ++this.#lastId;
    this.#socket.write(jsonLine({ execute: command, arguments: parameters, id }));
    return this.#pending.expect(id) as Promise<Answer>;
  }

  /** The next event that fits. Ask before doing what causes it. */
  next(fits: (event: QmpEvent) => boolean): Promise<QmpEvent> {
    const waiting = deferred<QmpEvent>();
    if (this.#socket.destroyed) waiting.reject(new UserError('QEMU has exited'));
    this.#waiting.add(waiting);
    const stop = this.events.listen((event) => {
      if (!fits(event)) return;
      stop();
      this.#waiting.delete(waiting);
      waiting.resolve(event);
    });
    return waiting.promise;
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

  /** The same, as a stream. */
  async shareStream(use: (name: string) => Promise<unknown>): Promise<Socket> {
    return new Socket({ fd: await this.shareSocket(use), readable: true, writable: true }).on('error', ignore);
  }

  close(): void {
    this.#socket.destroy();
  }

  #receive({ id, return: answer, error, event, data = {} }: Message): void {
    if (event !== undefined) this.events.fire({ name: event, data });
    else if (id !== undefined) this.#pending.settle(id, error ? new UserError(`QEMU: ${error.desc}`) : answer);
  }
}
