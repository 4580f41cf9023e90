/** The program behind one internal network: a learning Ethernet switch. QEMU puts a 32-bit length before each frame. */
import { rmSync } from 'node:fs';
import { createServer, type Socket } from 'node:net';
import { ignore } from '../../base/async.js';
import { atMost } from '../../wire/reader.js';
import { SocketStream } from '../../wire/socket-stream.js';

const LENGTH_BYTES = 4;
const MAC_BYTES = 6;
/** QEMU's own buffer. */
const MAX_FRAME_BYTES = 68 * 1024;
/** A port whose guest does not keep up loses frames, as on a real switch. */
const MAX_QUEUED_BYTES = 1024 * 1024;
const MAX_ADDRESSES = 4096;
/** Long enough for a QEMU that is starting. */
const IDLE_MS = 10_000;

const ports = new Set<Socket>();
const seenOn = new Map<string, Socket>();
const idle = setTimeout(() => ports.size === 0 && process.exit(), IDLE_MS);

function forward(from: Socket, length: Buffer, frame: Buffer): void {
  const [destination, source] = [frame.toString('hex', 0, MAC_BYTES), frame.toString('hex', MAC_BYTES, 2 * MAC_BYTES)];
  const isGroup = (offset: number): boolean => ((frame[offset] ?? 1) & 1) === 1;
  if (MAX_ADDRESSES <= seenOn.size) seenOn.clear();
  if (!isGroup(MAC_BYTES)) seenOn.set(source, from);
  const known = seenOn.get(destination);
  const message = Buffer.concat([length, frame]);
  for (const port of known && ports.has(known) ? [known] : ports)
    if (port !== from && port.writableLength < MAX_QUEUED_BYTES) port.write(message);
}

async function serve(port: Socket): Promise<void> {
  const stream = new SocketStream(port);
  ports.add(port);
  try {
    while (true) {
      const length = await stream.read(LENGTH_BYTES);
      forward(port, length, await stream.read(atMost(MAX_FRAME_BYTES, length.readUInt32BE(), "a frame's length")));
    }
  } finally {
    ports.delete(port);
    port.destroy();
    idle.refresh();
  }
}

const [, , path = ''] = process.argv;
rmSync(path, { force: true });
createServer((port) => void serve(port).catch(ignore)).listen(path, () => process.disconnect());
