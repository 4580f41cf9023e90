/** A client's side of a connection, put together from the specification's examples. */
import { hex } from '../support/bytes.ts';
import { EXAMPLE } from './examples.ts';

const u16be = (value: number) => Buffer.from([value >> 8, value & 0xff]);

export function connectionRequest(protocols: number) {
  return Buffer.concat([EXAMPLE.connectionRequest.subarray(0, -4), Buffer.from([protocols, 0, 0, 0])]);
}

export function onIoChannel(data: Buffer) {
  return Buffer.concat([
    hex('0300'),
    u16be(15 + data.length),
    hex('02f080 64 0006 03eb 70'),
    u16be(0x8000 | data.length),
    data,
  ]);
}

export function dataPdu(type: number, body: string) {
  return onIoChannel(
    Buffer.concat([hex('0000 1700 ef03 ea030100 00 01 0000'), Buffer.from([type, 0, 0, 0]), hex(body)]),
  );
}

export function fastPath(count: number, events: string) {
  return Buffer.concat([Buffer.from([count << 2, 2 + hex(events).length]), hex(events)]);
}

export const clientInfo = (info = EXAMPLE.clientInfo) => onIoChannel(Buffer.concat([hex('40000000'), info]));
export const JOIN = [EXAMPLE.connectInitial, EXAMPLE.erectDomain, EXAMPLE.attachUser, EXAMPLE.joinRequest];
export const LOG_ON = [connectionRequest(1), ...JOIN, clientInfo()];
export const ACTIVATE = [EXAMPLE.confirmActive, EXAMPLE.synchronize, EXAMPLE.requestControl, EXAMPLE.fontList].map(
  onIoChannel,
);

/** Cuts a server's bytes into PDUs. Those on the slow path lose their TPKT, X.224 and MCS headers. */
export function splitPdus(bytes: Buffer) {
  const [slow, fast]: Buffer[][] = [[], []];
  for (let rest = bytes; 0 < rest.length;) {
    const length = rest[0] === 3 ? rest.readUInt16BE(2) : rest.readUInt16BE(1) & 0x7fff;
    if (rest[0] === 3) slow.push(rest.subarray(rest[13] & 0x80 ? 15 : 14, length));
    else fast.push(rest.subarray(0, length));
    rest = rest.subarray(length);
  }
  return { slow, fast };
}
