import type { Socket } from 'node:net';

/** Like a router's queue: beyond this the sender is held back. */
const QUEUE_MS = 500;
const PACKET_BYTES = 1500;

/** For a `Relay`: each direction carries so many bits a second, and takes half the round trip. */
export function slowLink(bitsPerSecond: number, roundTripMs: number) {
  function carry(from: Socket, to: Socket) {
    const packets: { bytes: Buffer; due: number }[] = [];
    let freeAt = 0;
    function deliver() {
      while (0 < packets.length && packets[0].due <= performance.now()) to.write(packets.shift()!.bytes);
      if (freeAt - performance.now() < QUEUE_MS) from.resume();
      if (0 < packets.length) setTimeout(deliver, packets[0].due - performance.now());
    }
    from.on('data', (chunk: Buffer) => {
      const wasEmpty = packets.length === 0;
      for (let at = 0; at < chunk.length; at += PACKET_BYTES) {
        const bytes = chunk.subarray(at, at + PACKET_BYTES);
        freeAt = Math.max(freeAt, performance.now()) + (8000 * bytes.length) / bitsPerSecond;
        packets.push({ bytes, due: freeAt + roundTripMs / 2 });
      }
      if (QUEUE_MS <= freeAt - performance.now()) from.pause();
      if (wasEmpty) deliver();
    });
  }
  return (client: Socket, server: Socket) => {
    carry(client, server);
    carry(server, client);
  };
}
