import { existsSync, rmdirSync, rmSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { basename, dirname, join } from 'node:path';
import { ignore } from '../base/async.js';
import { UserError } from '../base/errors.js';
import { isBlockDevice, renameDurably, SocketDirectory } from '../base/files.js';
import { DiskServer } from '../emulator/disk-server.js';
import { createImage, isCreatable } from '../emulator/images.js';
import type { Machine } from '../machine/registry.js';
import type { Disk } from '../machine/storage.js';
import { SocketStream } from '../wire/socket-stream.js';
import { filterRequests } from './sparse-filter.js';

/** Takes in one of the source's disks. It goes into a new file, which replaces the target's own only once it is whole. */
export class DiskCopy {
  readonly #server: DiskServer;
  readonly #draft: string;

  constructor(
    private readonly machine: Machine,
    private readonly disk: Disk,
    private readonly bytes: number,
  ) {
    this.#server = new DiskServer(machine, disk.id);
    // A VMDK holds its own file's name, so the draft has that name, in a folder of its own.
    this.#draft = join(`${disk.medium.path}.arriving`, basename(disk.medium.path));
  }

  async prepare(): Promise<void> {
    const { path, format, parent } = this.disk.medium;
    // Deleting a snapshot merges its differencing image, and a sparse copy's holes would then show the base's data.
    if (parent !== undefined || isBlockDevice(path) || !isCreatable(format)) {
      throw new UserError(`'${path}' cannot be replaced by a copy; attach a disk from 'headbox createmedium' there`);
    }
    await this.discard();
    await createImage({ path: this.#draft, format, bytes: this.bytes, fixed: false });
    await this.#server.start({ path: this.#draft, format }, '--discard=ignore');
  }

  receive(source: Socket): void {
    const directory = new SocketDirectory(this.machine.paths.run);
    const server = connect(directory.pathOf(this.#server.socketName)).on('error', ignore);
    server.once('close', () => {
      directory.close();
      source.destroy();
    });
    server.pipe(source);
    filterRequests(new SocketStream(source), server, this.bytes).catch(() => server.end());
  }

  async keep(): Promise<void> {
    await this.#server.stop();
    renameDurably(this.#draft, this.disk.medium.path);
    rmdirSync(dirname(this.#draft));
  }

  async discard(): Promise<void> {
    await this.#server.stop();
    rmSync(this.#draft, { force: true });
    if (existsSync(dirname(this.#draft))) rmdirSync(dirname(this.#draft));
  }
}
