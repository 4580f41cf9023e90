import { Worker } from 'node:worker_threads';
import { ignore, withDeadline } from '../../base/async.js';
import { messageOf } from '../../base/errors.js';
import { locateModule } from '../../base/modules.js';
import { PendingCalls } from '../../base/pending-calls.js';
import { type Attempt, type AuthLibrary, Denial, type Grant, LIBRARY_PATIENCE_MS, type Visitor } from '../library.js';
import type { AuthLogoff } from './contract.js';
import type { Answer, Call } from './worker.js';

interface Thread {
  readonly worker: Worker;
  readonly pending: PendingCalls<Answer>;
}

/** A third party's module with logon and logoff hooks. After a failure it is loaded afresh. */
export class CustomLibrary implements AuthLibrary {
  #thread: Thread | undefined;
  #lastId = 0;

  /** @param home where packages are looked for */
  constructor(
    readonly specifier: string,
    private readonly home: string,
    private readonly machine: AuthLogoff['machine'],
  ) {}

  async logon(attempt: Attempt): Promise<Grant> {
    const { viewOnly } = await this.#call({ hook: 'logon', request: { ...attempt, machine: this.machine } });
    if (viewOnly === undefined) throw new Denial('the library said no');
    return { user: attempt.user, viewOnly };
  }

  logoff({ user }: Grant, visitor: Visitor): void {
    this.#call({ hook: 'logoff', request: { ...visitor, user, machine: this.machine } }).catch(ignore);
  }

  problem(): Promise<string | undefined> {
    return this.#call({ hook: 'load' }).then(ignore, messageOf);
  }

  async #call(call: Call): Promise<Answer> {
    let thread: Thread | undefined;
    try {
      thread = this.#thread ??= this.#start();
      const id = ++this.#lastId;
      thread.worker.postMessage({ id, ...call });
      const late = (): Error => new Error(`it gave no answer in ${LIBRARY_PATIENCE_MS / 1000} s`);
      const answer = await withDeadline(thread.pending.expect(id), LIBRARY_PATIENCE_MS, late);
      if (answer.error !== undefined) throw new Error(answer.error);
      return answer;
    } catch (error) {
      if (thread) this.#stop(thread, error);
      throw new Denial(`the library '${this.specifier}' failed: ${messageOf(error).split('\n', 1).join('')}`);
    }
  }

  #start(): Thread {
    const worker = new Worker(new URL('worker.js', import.meta.url), {
      workerData: locateModule(this.specifier, this.home),
    });
    const thread = { worker, pending: new PendingCalls<Answer>() };
    worker.on('message', (answer: Answer) => thread.pending.settle(answer.id, answer));
    worker.on('error', (error) => this.#stop(thread, error));
    worker.on('exit', () => this.#stop(thread, new Error('it exited')));
    worker.unref();
    return thread;
  }

  #stop(thread: Thread, reason: unknown): void {
    if (this.#thread === thread) this.#thread = undefined;
    thread.pending.failAll(new Error(messageOf(reason)));
    void thread.worker.terminate();
  }
}
