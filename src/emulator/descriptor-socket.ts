import { closeSync } from 'node:fs';
import { type OnReadOpts, Socket, type SocketConstructorOpts } from 'node:net';
import { createSocketPair, sendDescriptor } from '../base/libc.js';

/** A Unix socket that can pass descriptors, which Node's own cannot. */
export class DescriptorSocket extends Socket {
  constructor(
    private readonly descriptor: number,
    onread?: OnReadOpts,
  ) {
    super({ fd: descriptor, readable: true, writable: true, onread } as SocketConstructorOpts);
  }

  /** Sends `bytes` with one end of a new socket pair attached, and gives the other end. */
  async sendWithNewSocket(bytes: Buffer): Promise<number> {
    // This goes around Node's queue, so that has to be empty.
    while (0 < this.writableLength && !this.destroyed) await new Promise((resolve) => this.write('', resolve));
    if (this.destroyed) throw new Error('the connection to QEMU is closed');
    const [ours, theirs] = createSocketPair();
    try {
      const sent = sendDescriptor(this.descriptor, bytes, theirs);
      if (sent < bytes.length) this.write(bytes.subarray(sent));
      return ours;
    } catch (error) {
      closeSync(ours);
      throw error;
    } finally {
      closeSync(theirs);
    }
  }
}
