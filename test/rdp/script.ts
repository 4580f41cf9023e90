/** A client's side of a connection, put together from the specification's examples. */
import { hex } from '../support/bytes.ts';
import { EXAMPLE } from './examples.ts';

const u16be = (value: number) => Buffer.from([value >> 8, value & 0xff]);

export function connectionRequest(protocols: number) {
  return Buffer.concat([EXAMPLE.connectionRequest.subarray(0, -4), Buffer.from([protocols, 0, 0, 0])]);
}

export function onChannel(channel: number, data: Buffer) {
  const header = [hex('0300'), u16be(15 + data.length), hex('02f080 64 0006'), u16be(channel), hex('70')];
  return Buffer.concat([...header, u16be(0x8000 | data.length), data]);
}

export const onIoChannel = (data: Buffer) => onChannel(1003, data);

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

const u32le = (value: number) => Buffer.from(Uint32Array.of(value).buffer);

/** The example's client, given 32 bpp, the pipeline, probes, a message channel, and `drdynvc` for `rdpdr`. */
const MODERN_SETTINGS = Buffer.from(
  EXAMPLE.connectInitial
    .toString('hex')
    .replace('180007000100', '18000f008301')
    .replace('04c00c00', '06c00c00')
    .replace(Buffer.from('rdpdr\0\0').toString('hex'), Buffer.from('drdynvc').toString('hex')),
  'hex',
);
export const MODERN_LOG_ON = [connectionRequest(1), MODERN_SETTINGS, ...LOG_ON.slice(2)];

export function onStaticChannel(channel: number, message: Buffer) {
  return onChannel(channel, Buffer.concat([u32le(message.length), hex('03000000'), message]));
}

export const dynamicPdu = (bytes: string) => onStaticChannel(1004, hex(bytes));
export const clipboardPdu = (bytes: string) => onStaticChannel(1005, hex(bytes));
export const soundPdu = (bytes: string) => onStaticChannel(1006, hex(bytes));
export const probeAnswer = (number: string) => onChannel(1008, hex(`00200000 06 01 ${number} 0000`));

export function graphicsCommand(id: number, body: string) {
  return dynamicPdu(`30 01 ${u32le(id).toString('hex')} ${u32le(8 + hex(body).length).toString('hex')} ${body}`);
}

export const OPEN_PIPELINE = [dynamicPdu('50 00 0200'), dynamicPdu('10 01 00000000')];
/** Version 8.0 and one that nobody knows. */
export const ADVERTISE = graphicsCommand(0x12, '0200 04000800 04000000 02000000 00000f00 08000000 11*8');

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
