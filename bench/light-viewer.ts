import { connect, type Socket } from 'node:net';
import { Encoding } from '../src/vnc/encodings/numbers.ts';
import { SocketStream } from '../src/wire/socket-stream.ts';
import { Writer } from '../src/wire/writer.ts';

const ENCODINGS = [
  Encoding.tight,
  Encoding.copyRect,
  Encoding.firstJpegLevel + 8,
  Encoding.fence,
  Encoding.continuousUpdates,
];
const Message = { update: 0, setEncodings: 2, continuous: 150, fence: 248 };
const Tight = { fill: 0x80, jpeg: 0x90, hasFilter: 0x40 };
const RGB_BYTES = 3;

/** A VNC client that takes updates apart but draws nothing, since two cores cannot decode for twenty viewers. */
export class LightViewer {
  updates = 0;
  readonly #socket: Socket;
  readonly #stream: SocketStream;

  constructor(port: number) {
    this.#socket = connect({ port, host: '127.0.0.1', noDelay: true });
    this.#stream = new SocketStream(this.#socket);
    this.#run().catch((error) => this.#socket.destroyed || Promise.reject(error));
  }

  close() {
    this.#socket.destroy();
  }

  async #run() {
    const stream = this.#stream;
    const [noSecurity, shared] = [1, 1];
    stream.write(await stream.read(12));
    await stream.read((await stream.read(1))[0]);
    stream.write(Buffer.from([noSecurity, shared]));
    await stream.read((await stream.read(4 + 24)).readUInt32BE(24));
    const requests = new Writer().u8(Message.setEncodings).zeros(1).u16be(ENCODINGS.length);
    for (const encoding of ENCODINGS) requests.u32be(encoding);
    stream.write(requests.u8(Message.continuous).u8(1).zeros(4).u16be(0xffff).u16be(0xffff).finish());
    while (true) {
      const [type] = await stream.read(1);
      if (type === Message.fence) await this.#answerFence();
      if (type !== Message.update) continue;
      for (let left = (await stream.read(3)).readUInt16BE(1); 0 < left; left--) await this.#skipRectangle();
      this.updates++;
    }
  }

  async #answerFence() {
    const header = Buffer.from(await this.#stream.read(8));
    header[3] = 0; // No longer a request.
    this.#stream.write(Buffer.concat([Buffer.from([Message.fence]), header, await this.#stream.read(header[7])]));
  }

  async #skipRectangle() {
    const read = (length: number) => this.#stream.read(length);
    const header = await read(12);
    if (header.readInt32BE(8) === Encoding.copyRect) return read(4);
    const [width, height, [control]] = [header.readUInt16BE(4), header.readUInt16BE(6), await read(1)];
    if (control === Tight.fill) return read(RGB_BYTES);
    const colours = control & Tight.hasFilter ? (await read(2))[1] + 1 : 0;
    await read(colours * RGB_BYTES);
    const plainBytes = height * (colours === 2 ? Math.ceil(width / 8) : width * (colours ? 1 : RGB_BYTES));
    if (control !== Tight.jpeg && plainBytes < 12) return read(plainBytes);
    let length = 0;
    for (let index = 0, more = true; more; index++) {
      const [byte] = await read(1);
      more = index < 2 && 0x80 <= byte;
      length |= (more ? byte & 0x7f : byte) << (7 * index);
    }
    return read(length);
  }
}
