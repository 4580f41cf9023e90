/** The connection against the specification's bytes, and against what Microsoft's clients are reported to need. */
import { createHmac, randomFillSync } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { createImage } from '../../src/codec/image.ts';
import { connectResponse } from '../../src/rdp/connect/server-settings.ts';
import { rdp } from '../../src/rdp/index.ts';
import { DataType } from '../../src/rdp/share.ts';
import { hex } from '../support/bytes.ts';
import { InMemory } from '../support/in-memory.ts';
import { EXAMPLE } from './examples.ts';
import { ACTIVATE, clientInfo, connectionRequest, dataPdu, fastPath, JOIN, LOG_ON, splitPdus } from './script.ts';

const FAST_PATH_BITMAP = 1;
const bitmapsIn = (bytes: Buffer) => splitPdus(bytes).fast.filter((pdu) => (pdu[3] & 0x0f) === FAST_PATH_BITMAP);

async function activated(prepare?: (server: InMemory) => void, setting = {}) {
  const server = new InMemory(rdp, setting);
  prepare?.(server);
  await server.send(...LOG_ON);
  const output = await server.send(...ACTIVATE);
  server.calls.length = 0;
  return { server, output };
}

describe('negotiation', () => {
  const confirm = (negotiation: string) => hex(`03000013 0ed0 0000 1234 00 ${negotiation}`);

  it.each([
    ['the example, which offers Standard RDP Security alone', EXAMPLE.connectionRequest, '02 03 0800 00000000'],
    ['TLS, NLA and NLA with early authorization, selecting one', connectionRequest(0x0b), '02 03 0800 01000000'],
    [
      'no cookie, and correlation data',
      hex('03000037 32e0 0000 0000 00 01 08 0800 03000000 06 00 2400 11*16 00*16'),
      '02 03 0800 01000000',
    ],
  ])('answers %s', async (_, request, answer) => {
    expect(await new InMemory(rdp).send(request)).toEqual(confirm(answer));
  });

  it('answers a client that cannot negotiate without negotiation data', async () => {
    expect(await new InMemory(rdp).send(hex('0300000b 06e0 0000 0000 00'))).toEqual(hex('0300000b 06d0 0000 1234 00'));
  });

  it('picks NLA where there are NT hashes', async () => {
    const server = new InMemory(rdp, { methods: ['password', 'nt-hash'] });
    expect(await server.send(connectionRequest(0x0b))).toEqual(confirm('02 03 0800 02000000'));
  });

  it('sends nothing after a failure', async () => {
    const server = new InMemory(rdp, { properties: { 'Security/Method': 'tls' } });
    expect(await server.send(EXAMPLE.connectionRequest, EXAMPLE.connectInitial)).toEqual(
      confirm('03 00 0800 01000000'),
    );
    expect(await server.outcome).toMatchObject({ message: expect.stringMatching(/does not offer TLS/) });
  });
});

it("builds the example's Connect Response from the example's values", () => {
  const security = EXAMPLE.connectResponse.subarray(0x69);
  expect(connectResponse({ requestedProtocols: 0, channelCount: 3, security })).toEqual(EXAMPLE.connectResponse);
});

it("follows the example's connection sequence", async () => {
  const server = new InMemory(rdp);
  await server.send(connectionRequest(0x0b));
  expect((await server.send(EXAMPLE.connectInitial)).includes(hex('010c 0c00 04000800 0b000000'))).toBe(true);
  expect(await server.send(Buffer.concat([EXAMPLE.erectDomain, EXAMPLE.attachUser]))).toEqual(
    EXAMPLE.attachUserConfirm,
  );
  for (let join = 0; join < 3; join++) expect(await server.send(EXAMPLE.joinRequest)).toEqual(EXAMPLE.joinConfirm);

  const [licence, demandActive] = splitPdus(await server.send(clientInfo())).slow;
  expect(licence).toEqual(Buffer.concat([hex('80000000'), EXAMPLE.licence]));
  const client = { user: 'eltons', domain: 'NTDEV', name: 'ELTONS-DEV2', version: 0x80004, keyboardLayout: 0x409 };
  expect(server.calls[0]).toEqual(['admit', expect.objectContaining(client)]);

  const sets = new Map<number, Buffer>();
  for (let at = 22; at < demandActive.length - 4; at += demandActive.readUInt16LE(at + 2)) {
    sets.set(demandActive.readUInt16LE(at), demandActive.subarray(at + 4));
  }
  expect([...sets.keys()]).toEqual(expect.arrayContaining([1, 2, 3, 8, 9, 13, 14, 20, 26, 28, 29, 30]));
  expect(sets.get(26)!.readUInt32LE()).toBe(8 * 1024 * 1024);

  // The examples have chance values in the padding and the stream's number.
  const withoutChance = (pdu: Buffer) => Buffer.concat([pdu.subarray(0, 10), pdu.subarray(12)]);
  const [, ...finalization] = splitPdus(await server.send(...ACTIVATE)).slow;
  expect(finalization.slice(0, 3).map(withoutChance)).toEqual(
    [EXAMPLE.serverCooperate, EXAMPLE.grantedControl, EXAMPLE.fontMap].map(withoutChance),
  );

  expect(await server.send(dataPdu(36, ''))).toEqual(EXAMPLE.ultimatum);
  expect(await server.outcome).toBeUndefined();
});

it('passes over unknown settings, and a logon that ends early', async () => {
  const server = new InMemory(rdp);
  const unknownBlock = Buffer.from(EXAMPLE.connectInitial.toString('hex').replace('04c00c00', '0dc00c00'), 'hex');
  const emptyDirectory = Buffer.concat([EXAMPLE.clientInfo.subarray(0, 0x54), hex('0000')]);
  await server.send(connectionRequest(1), unknownBlock, ...JOIN.slice(1), clientInfo(emptyDirectory));
  expect(server.calls[0][0]).toBe('admit');
});

it('gives a cookie, and takes its verifier over 32 zero bytes under TLS', async () => {
  const secret = Buffer.alloc(16, 7);
  const { output } = await activated(undefined, { connection: { issueTicket: () => ({ id: 2, secret }) } });
  const cookie = splitPdus(output).slow.find((pdu) => pdu[14] === DataType.saveSessionInfo)!;
  expect(cookie.subarray(18)).toEqual(hex('03000000 2600 01000000 1c000000 1c000000 01000000 02000000 07*16 00*570'));

  let credentials;
  const server = new InMemory(rdp, { connection: { authenticate: async (given) => !!(credentials = given) } });
  const verifier = createHmac('md5', secret).update(Buffer.alloc(32)).digest();
  const info = Buffer.concat([EXAMPLE.clientInfo.subarray(0, -2), hex('1c00 1c000000 01000000 02000000'), verifier]);
  await server.send(connectionRequest(1), ...JOIN, clientInfo(info));
  expect([credentials.id, credentials.matches(secret), credentials.matches(Buffer.alloc(16))]).toEqual([
    2,
    true,
    false,
  ]);
});

describe('output', () => {
  it('keeps noise within 16383 bytes a PDU, in one rectangle each, with widths that are multiples of 4', async () => {
    const { output } = await activated(({ display }) => randomFillSync((display.screen = createImage(131, 70)).pixels));
    expect(bitmapsIn(output)).toHaveLength(6);
    for (const pdu of bitmapsIn(output)) {
      expect(pdu.length).toBeLessThanOrEqual(0x3fff);
      expect([pdu.readUInt16LE(8), pdu.readUInt16LE(18) % 4]).toEqual([1, 0]);
    }
  });

  it('sends the first picture although the client asked for silence while it connected', async () => {
    const server = new InMemory(rdp);
    await server.send(...LOG_ON, ...ACTIVATE.slice(0, -1), dataPdu(35, '00 000000'));
    expect(bitmapsIn(await server.send(ACTIVATE.at(-1)!))).toHaveLength(4);
  });

  it('is silent while suppressed, and then catches up', async () => {
    const { server } = await activated();
    await server.send(dataPdu(35, '00 000000'));
    server.announce([{ x: 70, y: 0, width: 2, height: 2 }]);
    expect(await server.send()).toHaveLength(0);
    expect(bitmapsIn(await server.send(dataPdu(35, '01 000000 0000 4100 0300 4200')))).toHaveLength(2);
  });

  it('sends again what the client asks for, within the screen', async () => {
    const { server } = await activated();
    const [bitmap] = bitmapsIn(await server.send(dataPdu(33, '01 000000 5000 4100 ffff ffff')));
    expect(bitmap.subarray(10, 18)).toEqual(hex('5000 4100 6300 4500'));
  });

  it('hides the pointer with the system pointer', async () => {
    const { server } = await activated();
    server.display.cursor = 'hidden';
    server.announce([]);
    expect(await server.send()).toEqual(hex('00 8006 05 0000'));
  });
});

describe('input', () => {
  const callsFor = async (...pdus: Buffer[]) => {
    const { server } = await activated();
    expect(await server.send(...pdus)).toHaveLength(0); // Above all, no echo of the pointer's position.
    return server.calls;
  };

  it("takes the example's move, and keeps it on the screen", async () => {
    expect(await callsFor(fastPath(1, EXAMPLE.fastPathInput.toString('hex')))).toEqual([['movePointer', 99, 69]]);
  });

  it('drops the left Ctrl that comes with AltGr', async () => {
    expect(await callsFor(fastPath(2, '001d 0238'))).toEqual([
      ['set', 0x1d, true],
      ['set', 0x1d, false],
      ['set', 0xb8, true],
    ]);
  });

  it('takes E1 Ctrl and Num Lock as Pause', async () => {
    expect(await callsFor(fastPath(4, '041d 0045 051d 0145'))).toEqual([
      ['set', 0xc6, true],
      ['set', 0xc6, false],
    ]);
  });

  it('lets go of all keys and sets the locks when the window gets the focus', async () => {
    const locks = { capsLock: true, numLock: true, scrollLock: false };
    expect((await callsFor(fastPath(3, '010f 66 010f'))).slice(1, 3)).toEqual([['releaseAll'], ['setLocks', locks]]);
  });

  it('adds up fractions of a notch, in nine bits with a sign, for both wheels', async () => {
    const wheel = (flags: string) => fastPath(1, `20 ${flags} 0000 0000`);
    const calls = await callsFor(wheel('3c02'), wheel('3c02'), wheel('8803'), wheel('7804'), wheel('1005'));
    expect(calls.map(([, direction]) => direction)).toEqual(['up', 'down', 'right', 'left', 'left']);
  });

  it('types Unicode keys, on both paths', async () => {
    const calls = await callsFor(fastPath(2, '80e400 81e400'), dataPdu(28, '0100 0000 00000000 0500 0000 4100 0000'));
    expect(calls).toEqual(
      [0x10000e4, 0x1000041].flatMap((keysym) => [
        ['keysym', keysym, true],
        ['keysym', keysym, false],
      ]),
    );
  });
});
