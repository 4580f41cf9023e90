/** Seeded properties of what one runner reads from another. */
import { Duplex, Writable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { deflateRawSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { MIRROR_CHUNK_BYTES } from '../../src/emulator/mirrors.ts';
import { encodeFrame, readFrame } from '../../src/teleport/frames.ts';
import { Peer } from '../../src/teleport/peer.ts';
import { MAX_BYTES, TARGET } from '../../src/teleport/protocol.ts';
import { RelayedPicture } from '../../src/teleport/relay/picture.ts';
import { AT_SOURCE, AT_TARGET } from '../../src/teleport/relay/protocol.ts';
import { filterRequests } from '../../src/teleport/sparse-filter.ts';
import { StreamClosed } from '../../src/wire/byte-stream.ts';
import { ProtocolError } from '../../src/wire/reader.ts';
import { SocketStream } from '../../src/wire/socket-stream.ts';
import { Writer } from '../../src/wire/writer.ts';
import { hex } from '../support/bytes.ts';
import { damaged, NO_TIME_LIMIT, splits } from './arbitraries.ts';

const LIMITS = { timeout: NO_TIME_LIMIT };

/** Gives what `read` resolves or rejects with, once the chunks have come one by one and the connection has closed. */
async function feed(chunks: Buffer[], read: (stream: SocketStream) => Promise<unknown>) {
  const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
  const outcome = read(new SocketStream(socket)).catch((error) => error);
  for (const chunk of chunks) {
    socket.push(chunk);
    await nextTurn();
  }
  await nextTurn();
  socket.destroy();
  return outcome;
}

function expectOrderlyEnd(error: unknown) {
  if (!(error instanceof ProtocolError || error instanceof StreamClosed)) throw error;
}

it('reads back any message, with its bytes in their places', LIMITS, async () => {
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { depthSize: 'small' },
      fc.oneof(fc.string({ unit: 'binary' }), fc.integer(), fc.boolean(), fc.uint8Array().map(Buffer.from)),
      fc.array(tie('value')),
      fc.dictionary(fc.stringMatching(/^[a-z]{1,4}$/), tie('value')),
    ),
  }));
  await fc.assert(
    fc.asyncProperty(value, async (message) => {
      expect(await feed([encodeFrame(message)], (stream) => readFrame(stream, Infinity))).toEqual(message);
    }),
  );
});

const AREA = { x: 0, y: 0, width: 2, height: 2 };
const SCREEN = { width: 4, height: 4, monitors: [AREA], video: [], damage: [AREA] };
const TRAVELLER = {
  extension: 'RDP',
  address: '::1',
  port: 1,
  client: { user: 'u' },
  viewOnly: false,
  monitor: 'all',
  isAlone: true,
};
const ENDPOINT = { address: 0x81, type: 'bulk', maxPacketSize: 64, interval: 0 };

describe.each([
  [
    'the teleporter',
    TARGET,
    {
      salt: [],
      prove: [Buffer.alloc(32)],
      commit: [{ isRunning: true, held: [42, 'left'], usb: [] }],
      relay: [TRAVELLER],
    },
  ],
  ["a relay's target", AT_TARGET, { key: [30, true], resize: [[AREA]], record: [hex('0102')], copied: [['text']] }],
  ["a relay's source", AT_SOURCE, { pixels: [hex('0300')], frame: [SCREEN], transfer: [1, 2, ENDPOINT, 64] }],
])('%s', (_, protocol, calls) => {
  const messages = Object.entries(calls).map(([call, value], id) => encodeFrame({ id, call, value }));

  async function outcomeOf(chunks: Buffer[]) {
    const taken: Record<string, unknown[]> = {};
    const handlers = Object.fromEntries(
      Object.keys(protocol).map((name) => [name, (...all) => void (taken[name] = all)]),
    );
    return { end: await feed(chunks, (stream) => new Peer(stream, {}).serve(protocol, handlers, MAX_BYTES)), taken };
  }

  it('takes the same calls however their bytes are split', LIMITS, async () => {
    const check = async (chunks: Buffer[]) => void expect((await outcomeOf(chunks)).taken).toEqual(calls);
    await fc.assert(fc.asyncProperty(splits(Buffer.concat(messages)), check));
  });

  it('answers damage with a protocol error at worst', LIMITS, async () => {
    await fc.assert(
      fc.asyncProperty(damaged(messages), async (chunks) => expectOrderlyEnd((await outcomeOf(chunks)).end)),
    );
  });

  it('answers calls of any name and any shape likewise', LIMITS, async () => {
    const name = fc.constantFrom(...Object.keys(protocol), 'constructor', '__proto__');
    await fc.assert(
      fc.asyncProperty(name, fc.array(fc.jsonValue(), { maxLength: 4 }), async (call, value) =>
        expectOrderlyEnd((await outcomeOf([encodeFrame({ id: 1, call, value })])).end),
      ),
    );
  });
});

it('draws a relayed frame that fits its screen, and refuses any other', LIMITS, async () => {
  const small = fc.nat(5);
  const rect = fc.record({ x: small, y: small, width: small, height: small });
  await fc.assert(
    fc.asyncProperty(rect, fc.boolean(), async (area, isWhole) => {
      const picture = new RelayedPicture();
      picture.takePixels(deflateRawSync(Buffer.alloc(4 * area.width * area.height + Number(!isWhole), 1)));
      const drawing = picture.takeFrame({ ...SCREEN, damage: [area] });
      if (!isWhole || 4 < area.x + area.width || 4 < area.y + area.height)
        return void (await expect(drawing).rejects.toThrow(ProtocolError));
      await drawing;
      expect(picture.screen.pixels.filter(Boolean)).toHaveLength(area.width * area.height);
    }),
  );
});

describe('the sparse filter', () => {
  const [WRITE, TRIM, WRITE_ZEROES] = [1, 4, 6];
  const UNIT = MIRROR_CHUNK_BYTES / 4;
  const UNITS = 160;
  const NEGOTIATION = hex('00000003  49484156454f5054 00000008 00000000  49484156454f5054 00000007 00000006 00*6');

  function encode({ type, start, length, isExtended }) {
    const header = new Writer()
      .u32be(isExtended ? 0x21e41c71 : 0x25609513)
      .u16be(0)
      .u16be(type)
      .zeros(8 + 4);
    header
      .u32be(start * UNIT)
      .zeros(isExtended ? 4 : 0)
      .u32be(length * UNIT);
    return header.bytes(Buffer.alloc(type === WRITE ? length * UNIT : 0, 1)).finish();
  }

  async function filtered(chunks: Buffer[]) {
    const passed: Buffer[] = [];
    const server = new Writable({ write: (chunk, _, done) => done(void passed.push(chunk)) });
    const end = await feed(chunks, (stream) => filterRequests(stream, server, UNITS * UNIT));
    return { end, bytes: Buffer.concat(passed) };
  }

  const request = fc.record({
    type: fc.constantFrom(WRITE, WRITE_ZEROES),
    start: fc.nat(UNITS - 8),
    length: fc.integer({ min: 1, max: 8 }),
    isExtended: fc.boolean(),
  });

  it('turns zeros into a trim just where no chunk has been written, and changes nothing else', LIMITS, async () => {
    const chunkOf = (unit: number) => Math.floor((unit * UNIT) / MIRROR_CHUNK_BYTES);
    const meet = (a, b) =>
      [
        [a, b],
        [b, a],
      ].every(([one, other]) => chunkOf(one.start) <= chunkOf(other.start + other.length - 1));
    await fc.assert(
      fc.asyncProperty(fc.array(request), async (requests) => {
        const expected = requests.map((each, index) => {
          const isNeeded = requests.slice(0, index + 1).some((other) => other.type === WRITE && meet(each, other));
          return isNeeded ? each : { ...each, type: TRIM };
        });
        const { bytes } = await filtered([NEGOTIATION, ...requests.map(encode)]);
        expect(bytes.equals(Buffer.concat([NEGOTIATION, ...expected.map(encode)]))).toBe(true);
      }),
    );
  });

  it('answers damage with a protocol error at worst', LIMITS, async () => {
    const requests = [false, true].map((isExtended) => encode({ type: WRITE_ZEROES, start: 1, length: 2, isExtended }));
    await fc.assert(
      fc.asyncProperty(damaged([NEGOTIATION, ...requests]), async (chunks) =>
        expectOrderlyEnd((await filtered(chunks)).end),
      ),
    );
  });
});
