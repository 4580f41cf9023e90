/** Copies a running guest's disks to NBD servers, and keeps the copies current (QEMU's docs/interop/live-block-operations). */
import type { Socket } from 'node:net';
import { handled, ignore } from '../base/async.js';
import { UserError } from '../base/errors.js';
import { nodeName } from './arguments/storage.js';
import type { Qmp, QmpEvent } from './qmp.js';

/** The unit in which a disk is copied. */
export const MIRROR_CHUNK_BYTES = 64 * 1024;

const JOB_ENDINGS = ['BLOCK_JOB_COMPLETED', 'BLOCK_JOB_CANCELLED'];

interface Job {
  device: string;
  offset: number;
  len: number;
}

function ofJob(id: string, names: readonly string[]): (event: QmpEvent) => boolean {
  return ({ name, data }) => data.device === id && names.includes(name);
}

function failure({ data }: QmpEvent): UserError {
  return new UserError(`Copying a disk failed: ${typeof data.error === 'string' ? data.error : 'it was broken off'}`);
}

export class Mirrors {
  readonly #endings = new Map<string, Promise<QmpEvent>>();

  constructor(private readonly qmp: Qmp) {}

  /**
   * Resolves once the copy has caught up. From then on each write waits for it, so a busy guest cannot outrun it.
   * @param connect joins the socket to the server, which QEMU greets before it answers anything else
   */
  async copy(id: string, connect: (socket: Socket) => void): Promise<void> {
    const { qmp } = this;
    const target = nodeName(id, 'copy');
    let added: Promise<unknown> | undefined;
    const socket = await qmp.shareStream((str) => {
      added = handled(qmp.execute('blockdev-add', { 'node-name': target, driver: 'nbd', server: { type: 'fd', str } }));
      return Promise.resolve();
    });
    connect(socket);
    await added;
    const ready = qmp.next(ofJob(id, ['BLOCK_JOB_READY', ...JOB_ENDINGS]));
    this.#endings.set(id, qmp.next(ofJob(id, JOB_ENDINGS)));
    const job = { 'job-id': id, device: nodeName(id, 'top'), target, granularity: MIRROR_CHUNK_BYTES };
    await qmp.execute('blockdev-mirror', { ...job, sync: 'full', 'copy-mode': 'write-blocking' });
    const event = await ready;
    if (event.name !== 'BLOCK_JOB_READY') throw failure(event);
  }

  /** The share that has been copied. */
  async progress(): Promise<number> {
    const jobs = await this.#jobs();
    const total = jobs.reduce((sum, { len }) => sum + len, 0);
    return total === 0 ? 0 : jobs.reduce((sum, { offset }) => sum + offset, 0) / total;
  }

  /** For a guest that has stopped. Fails unless every copy is whole. */
  async finish(): Promise<void> {
    for (const [device, ending] of this.#endings) {
      // A job that is ready takes this to mean "complete, and leave the guest on the original".
      await this.qmp.execute('block-job-cancel', { device }).catch(ignore);
      const event = await ending;
      if (event.name !== 'BLOCK_JOB_COMPLETED' || 'error' in event.data) throw failure(event);
    }
    await this.cancel();
  }

  /** Ends all jobs and closes their connections, an earlier runner's too. */
  async cancel(): Promise<void> {
    const { qmp } = this;
    this.#endings.clear();
    for (const { device } of await this.#jobs()) {
      const gone = qmp.next(
        ({ name, data }) => name === 'JOB_STATUS_CHANGE' && data.id === device && data.status === 'null',
      );
      await qmp.execute('block-job-cancel', { device, force: true }).then(() => gone, ignore);
    }
    for (const { 'node-name': name } of await qmp.execute<{ 'node-name': string }[]>('query-named-block-nodes'))
      if (name.endsWith(nodeName('', 'copy'))) await qmp.execute('blockdev-del', { 'node-name': name });
  }

  #jobs(): Promise<Job[]> {
    return this.qmp.execute('query-block-jobs');
  }
}
