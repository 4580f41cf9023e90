/** Seeded properties of every parser that a stranger can reach. `npm run fuzz` runs them for longer, from a new seed. */
import { X509Certificate } from 'node:crypto';
import { Duplex } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { generateCertificate } from '../../src/auth/certificate.ts';
import { encodeMessage, MessageAssembler } from '../../src/emulator/dbus/message.ts';
import { rdp } from '../../src/rdp/index.ts';
import { serverKey } from '../../src/rdp/security/server-key.ts';
import { encodeRequest, parseCredentials } from '../../src/rdp/security/ts-request.ts';
import { vnc } from '../../src/vnc/index.ts';
import { StreamClosed } from '../../src/wire/byte-stream.ts';
import { ProtocolError } from '../../src/wire/reader.ts';
import { SocketStream } from '../../src/wire/socket-stream.ts';
import { NTLM } from '../rdp/ntlm-example.ts';
import {
  ACTIVATE,
  ADVERTISE,
  dynamicPdu,
  graphicsCommand,
  MODERN_LOG_ON,
  OPEN_PIPELINE,
  probeAnswer,
  clientInfo,
  clipboardPdu,
  connectionRequest,
  dataPdu,
  fastPath,
  JOIN,
  LOG_ON,
  onIoChannel,
} from '../rdp/script.ts';
import { hex } from '../support/bytes.ts';
import { InMemory, type Setting } from '../support/in-memory.ts';
import { damaged, NO_TIME_LIMIT, splits } from './arbitraries.ts';

const LARGEST_READ = 65536;

const certificate = new X509Certificate((await generateCertificate()).certificate);
await serverKey();

const RDP_INPUT = [
  fastPath(5, '001e 011e 66 80e400 20 0008 0500 0600'),
  dataPdu(28, '0200 0000 00000000 0400 0000 1e00 0000 00000000 0280 0180 0100 0200'),
  dataPdu(33, '01 000000 0000 0000 0800 0800'),
  dataPdu(35, '01 000000 0000 0000 0800 0800'),
];
const RDP_CHANNELS = [
  ...OPEN_PIPELINE,
  ADVERTISE,
  graphicsCommand(0x0d, 'ffffffff 01000000 01000000'),
  probeAnswer('0000'),
  dynamicPdu('20 01 0a 1000 0000'),
  dynamicPdu('30 01 0a000000 0000'),
  dynamicPdu('40 01'),
  dynamicPdu('10 02 00000000'),
  dynamicPdu('30 02 02000000 38000000 28000000 01000000 01000000 00*8 20030000 58020000 00*20'),
  clipboardPdu('0700 0000 10000000 0100 0000 0100 0c00 02000000 02000000'),
  clipboardPdu('0200 0000 12000000 0d000000 0000 34c00000 5000 4e00 4700 0000'),
  clipboardPdu('0400 0000 04000000 0d000000'),
];
const NLA = [
  connectionRequest(3),
  encodeRequest({ version: 4, token: hex('4e544c4d53535000 01000000 b78208e2 00*16') }),
  encodeRequest({ version: 4, token: NTLM.authenticate, pubKeyAuth: NTLM.sealedPlaintext }),
];
const STANDARD_SECURITY = [
  connectionRequest(0),
  ...JOIN,
  onIoChannel(hex('01000000 08010000 11*255 00*9')),
  clientInfo(),
];
const RFB_MESSAGES = hex(`
  01  00 000000 10 10 00 01 001f 003f 001f 0b 05 00 000000  02 00 0005 00000005 ffffff11 ffffff21 fffffefb fffffec4
  03 00 0000 0000 0064 0046  04 01 0000 00000061  05 81 0005 0006 01  06 000000 00000002 6869
  ff 00 0001 00000061 0000001e  03 01 0000 0000 0064 0046
  02 00 0004 00000007 ffffffe8 fffffec8 fffffec7  96 01 0000 0000 0064 0046  f8 000000 00000001 04 00000000
  fb 00 0320 0258 01 00 00000000 0000 0000 0320 0258 00000000  ff 01 0002 03 02 0000ac44  ff 01 0000
  06 000000 fffffffc 08000001  06 000000 fffffff4 10000001 789c0300 00000001`);
const rfb = (security: string) => [Buffer.from('RFB 003.008\n'), hex(security), RFB_MESSAGES];

const CONVERSATIONS: [string, typeof rdp, Setting, Buffer[]][] = [
  ['RDP under TLS', rdp, {}, [...LOG_ON, ...ACTIVATE, ...RDP_INPUT]],
  ['RDP channels', rdp, {}, [...MODERN_LOG_ON, ...ACTIVATE, ...RDP_CHANNELS]],
  ['NLA', rdp, { methods: ['password', 'nt-hash'], certificate }, NLA],
  ['Standard RDP Security', rdp, {}, STANDARD_SECURITY],
  ['RFB with no security', vnc, {}, rfb('01')],
  ['RFB with a password', vnc, { methods: ['shared-password'] }, rfb('02 11*16')],
  ['VeNCrypt', vnc, { methods: ['password'] }, rfb('13 0002 00000106 00000001 00000002 61 6263')],
];

describe.each(CONVERSATIONS)('%s', (_, extension, setting, messages) => {
  /** Through the real stream of a socket, but for TLS. */
  async function outcomeOf(chunks: Buffer[]) {
    const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
    const stream = Object.assign(new SocketStream(socket), { startTls: async () => certificate });
    const server = new InMemory(extension, { ...setting, stream });
    for (const chunk of chunks) {
      socket.push(chunk);
      await nextTurn();
    }
    await nextTurn();
    socket.destroy();
    return [(await server.outcome)?.message, server.calls];
  }

  it('parses alike however its bytes are split', { timeout: NO_TIME_LIMIT }, async () => {
    const expected = await outcomeOf(messages);
    expect(expected[0]).toMatch(/connection was closed|login failed|not encrypted/);
    await fc.assert(
      fc.asyncProperty(
        splits(Buffer.concat(messages)),
        async (chunks) => void expect(await outcomeOf(chunks)).toEqual(expected),
      ),
    );
  });

  it(
    'answers damage with a protocol error at worst, and reads no more than its limit',
    { timeout: NO_TIME_LIMIT },
    async () => {
      await fc.assert(
        fc.asyncProperty(damaged(messages), async (chunks) => {
          const server = new InMemory(extension, setting);
          await server.send(...chunks);
          const error = await server.end();
          if (error && !(error instanceof ProtocolError || error instanceof StreamClosed)) throw error;
          expect(server.stream.largestRead).toBeLessThanOrEqual(LARGEST_READ);
        }),
      );
    },
  );
});

function expectOnlyProtocolErrors(parse: () => unknown) {
  try {
    parse();
  } catch (error) {
    expect(error).toBeInstanceOf(ProtocolError);
  }
}

it("answers damage to NLA's credentials with a protocol error at worst", { timeout: NO_TIME_LIMIT }, () => {
  const credentials = hex('301b a003020101 a114 0412 3010 a0020400 a10404026100 a20404026200');
  expect(parseCredentials(credentials)).toEqual({ domain: '', user: 'a', password: 'b' });
  const terminated = hex('301d a003020101 a116 0414 3012 a0020400 a10404026100 a206040462000000');
  expect(parseCredentials(terminated)).toEqual(parseCredentials(credentials));
  fc.assert(fc.property(damaged([credentials]), ([bytes]) => expectOnlyProtocolErrors(() => parseCredentials(bytes))));
});

it("parses QEMU's D-Bus messages alike however they are split", { timeout: NO_TIME_LIMIT }, () => {
  const message = {
    type: 1,
    serial: 7,
    member: 'Update',
    signature: 'iua{sv}',
    body: [3, 4, [['Width', { signature: 'u', value: 5 }]]],
  };
  const bytes = Buffer.concat([encodeMessage(message), encodeMessage(message)]);
  fc.assert(
    fc.property(splits(bytes), (chunks) => {
      const bodies: unknown[] = [];
      const assembler = new MessageAssembler(({ body }) => bodies.push(body));
      for (const chunk of chunks) assembler.push(chunk);
      expect(bodies).toEqual(Array(2).fill([3, 4, new Map([['Width', 5]])]));
    }),
  );
});
