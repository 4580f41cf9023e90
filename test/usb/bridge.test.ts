import { PassThrough, Duplex } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Bridge } from '../../src/usb/bridge.ts';
import { parseConfiguration, withoutInterfaces } from '../../src/usb/descriptors.ts';
import { fits } from '../../src/usb/filters.ts';
import { Packet, STATUS_CODES } from '../../src/usb/redirect.ts';
import { ProtocolError } from '../../src/wire/reader.ts';
import { SocketStream } from '../../src/wire/socket-stream.ts';
import { Writer } from '../../src/wire/writer.ts';
import { hex } from '../support/bytes.ts';
import { allowing } from '../support/seat.ts';

/** A stick, and a second interface with no endpoints. */
const CONFIGURATION = hex(`09 02 2900 02 01 00 80 32
  09 04 00 00 02 080650 00  07 05 81 02 0002 00  07 05 02 02 0002 00  09 04 01 00 00 ff0000 00`);
const IDENTITY = {
  ...{ vendorId: 0x46f4, productId: 1, revision: 0x0102, usbVersion: 0x0200, port: 3 },
  ...{ manufacturer: 'Acme', product: 'Stick (64 GB)', serialNumber: '' },
};

/** Plays QEMU to a bridge whose device answers when it is told to. */
async function configured() {
  const transfers: { signal: AbortSignal; resolve(result: unknown): void }[] = [];
  const calls: string[] = [];
  const succeeding = (name: string) => async () => (calls.push(name), 'ok');
  const device = {
    identity: IDENTITY,
    transfer: (_endpoint, _payload, signal) => new Promise((resolve) => transfers.push({ signal, resolve })),
    ...Object.fromEntries(['configure', 'clearHalt', 'reset'].map((name) => [name, succeeding(name)])),
  };
  const [readable, writable] = [new PassThrough(), new PassThrough({ highWaterMark: 1 << 24 })];
  const descriptors = {
    speed: 'high',
    kind: [0, 0, 0],
    controlPacketSize: 64,
    configurations: [parseConfiguration(CONFIGURATION)],
  };
  const socket = Object.assign(Duplex.from({ readable, writable }), { setNoDelay() {} });
  new Bridge(new SocketStream(socket), device, descriptors, 0).run().catch(() => {});

  /** Gives the answers since the last call, each as its identifier and its body. */
  async function answers() {
    for (let turns = 0; turns < 5; turns++) await nextTurn();
    const found: [number, Buffer][] = [];
    for (let rest = writable.read() ?? hex(''); 0 < rest.length; rest = rest.subarray(16 + rest.readUInt32LE(4))) {
      if (rest.readUInt32LE() === Packet.hello) rest = rest.subarray(12 + 68);
      if (rest.readUInt32LE(8) !== 0) found.push([rest.readUInt32LE(8), rest.subarray(16, 16 + rest.readUInt32LE(4))]);
    }
    return found;
  }
  const send = (type: number, id: number, body = '') =>
    readable.write(new Writer().u32le(type).u32le(hex(body).length).u32le(id).zeros(4).bytes(hex(body)).finish());
  readable.write(hex('00000000 44000000 00000000 00*64 ff000000'));
  send(Packet.setConfiguration, 1, '01');
  expect(await answers()).toEqual([[1, hex('00 01')]]);
  const statuses = async () => (await answers()).map(([id, body]) => [id, body[1]]);
  return { send, answers, statuses, transfers, calls };
}

const READ_4 = '81 00 0400 00000000 0000';
const READ_4_MIB = '81 00 0000 00000000 4000';

it('has transfers under way side by side, and passes on data, a stall and its clearing', async () => {
  const { send, answers, transfers, calls } = await configured();
  for (const id of [2, 3, 4]) send(Packet.bulk, id, READ_4);
  expect(await answers()).toEqual([]);
  transfers[0].resolve({ status: 'ok', data: hex('aabb') });
  transfers[1].resolve({ status: 'stall', data: hex('') });
  transfers[2].resolve({ status: 'ok', data: hex('00*5') });
  expect(await answers()).toEqual([
    [2, hex('81 00 0200 00000000 0000 aabb')],
    [3, hex('81 04 0000 00000000 0000')],
    [4, hex('81 06 0000 00000000 0000')],
  ]);
  send(Packet.control, 5, '00 01 02 00 0000 8100 0000');
  expect([await answers(), calls.at(-1)]).toEqual([[[5, hex('00 01 02 00 0000 8100 0000')]], 'clearHalt']);
});

it('answers a cancel or a reset at once, and only once, whatever the device does', async () => {
  const { send, statuses, transfers, calls } = await configured();
  for (const id of [2, 3]) send(Packet.bulk, id, READ_4);
  send(Packet.cancel, 2);
  expect(await statuses()).toEqual([[2, STATUS_CODES.cancelled]]);
  expect(transfers.map(({ signal }) => signal.aborted)).toEqual([true, false]);
  transfers[0].resolve({ status: 'ok', data: hex('aa') });
  send(Packet.reset, 0);
  expect([await statuses(), calls.at(-1)]).toEqual([[[3, STATUS_CODES.cancelled]], 'reset']);
});

it('fails what is beyond the memory limit, or for an endpoint that is not there', async () => {
  const { send, statuses } = await configured();
  send(Packet.bulk, 2, READ_4.replace('81', '85'));
  expect(await statuses()).toEqual([[2, STATUS_CODES.error]]);
  for (const id of [3, 4, 5]) send(Packet.bulk, id, READ_4_MIB);
  expect(await statuses()).toEqual([[5, STATUS_CODES.error]]);
});

it('hides masked interfaces', () => {
  expect(withoutInterfaces(parseConfiguration(CONFIGURATION), 0b01)).toEqual(
    hex('09 02 1200 01 01 00 80 32  09 04 01 00 00 ff0000 00'),
  );
});

it('reads or refuses any damaged configuration', () => {
  const edits = fc.array(fc.tuple(fc.nat(CONFIGURATION.length - 1), fc.nat(0xff)), { maxLength: 6 });
  const property = fc.property(edits, (changes) => {
    const damaged = Buffer.from(CONFIGURATION);
    // The first two bytes are checked when it is fetched.
    for (const [at, value] of changes) damaged[Math.max(at, 2)] = value;
    try {
      expect(withoutInterfaces(parseConfiguration(damaged), 0)).toHaveLength(damaged.length);
    } catch (error) {
      expect(error).toBeInstanceOf(ProtocolError);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

it.each([
  [{}, true],
  [{ vendorId: '46f4', productId: '0001', revision: '0102', port: '3', remote: 'yes' }, true],
  [{ manufacturer: 'ACME', product: 's?ick (*)' }, true],
  [{ active: false }, false],
  [{ remote: 'no' }, false],
  [{ productId: '0002' }, false],
  [{ product: 'Stick' }, false],
  [{ serialNumber: '?' }, false],
])('matches the filter %j: %s', (criteria, expected) => {
  const empty = Object.fromEntries([...Object.keys(IDENTITY), 'remote'].map((name) => [name, '']));
  expect(fits({ ...empty, active: true, ...criteria }, IDENTITY, true)).toBe(expected);
});

it('takes no device from one who may only view', () => {
  expect([allowing().usb, allowing('disabled', true).usb]).toEqual([true, false]);
});
