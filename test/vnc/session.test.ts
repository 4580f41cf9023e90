import { describe, expect, it } from 'vitest';
import { createImage } from '../../src/codec/image.ts';
import { locksFromBits } from '../../src/input/devices.ts';
import { vnc } from '../../src/vnc/index.ts';
import { hex } from '../support/bytes.ts';
import { InMemory } from '../support/in-memory.ts';

const version = (minor: number) => Buffer.from(`RFB 003.00${minor}\n`);
const encodings = (...numbers: number[]) =>
  Buffer.concat([Buffer.from([2, 0, 0, numbers.length]), Buffer.from(Int32Array.from(numbers).buffer).swap32()]);
const [EVERYTHING, CHANGES] = [hex('03 00 0000 0000 ffff ffff'), hex('03 01 0000 0000 ffff ffff')];

async function connected(...messages: Buffer[]) {
  const server = new InMemory(vnc);
  server.display.screen = { width: 1, height: 1, pixels: Uint32Array.of(0xaaff8000) };
  await server.send(version(8), hex('01'), hex('01'));
  server.calls.length = 0;
  return { server, output: await server.send(...messages) };
}

describe('security', () => {
  it.each([
    [[], 8, '02 01 13'],
    [['password'], 8, '01 13'],
    [['password'], 7, '01 13'],
    [['shared-password'], 7, '02 13 02'],
    [['shared-password'], 3, '00000002'],
    [['password'], 3, '00000000'],
  ])('with %j offers version 3.%i the types %s', async (methods, minor, types) => {
    const output = await new InMemory(vnc, { methods }).send(version(minor));
    expect(output.subarray(12, 12 + hex(types).length)).toEqual(hex(types));
  });

  it.each([
    [7, '01'],
    [8, '01'],
    [8, '02'],
    [8, '13 0002 00000104'],
    [8, '13 0002 00000001'],
    [8, '13 0002 00000100'],
  ])('admits no client of 3.%i that chooses %s when a login is needed', async (minor, choice) => {
    const server = new InMemory(vnc, { methods: ['password'] });
    await server.send(version(minor), hex(choice), hex('01'));
    expect([(await server.outcome)!.message, server.calls]).toEqual([expect.stringMatching(/was not offered/), []]);
  });

  it('reads nothing for a password that claims to be huge', async () => {
    const server = new InMemory(vnc, { methods: ['password'] });
    await server.send(version(8), hex('13 0002 00000106 00000001 ffffffff'));
    expect((await server.outcome)!.message).toMatch(/above the limit of 1024/);
  });
});

it.each([
  ['32 bits, little-endian', '20 18 00 01 00ff 00ff 00ff 10 08 00', '0080ff00'],
  ['32 bits, big-endian, blue highest', '20 18 01 01 00ff 00ff 00ff 08 10 18', '0080ff00'],
  ['ten bits a colour', '20 1e 01 01 03ff 03ff 03ff 14 0a 00', '3ff80800'],
  ['565, little-endian', '10 10 00 01 001f 003f 001f 0b 05 00', '00fc'],
  ['555, big-endian', '10 0f 01 01 001f 001f 001f 0a 05 00', '7e00'],
  ['BGR233', '08 08 00 01 0007 0007 0003 00 03 06', '27'],
])('writes orange in %s', async (_, format, pixel) => {
  const { output } = await connected(hex(`00 000000 ${format} 000000`), EVERYTHING);
  expect(output).toEqual(hex(`0000 0001 0000 0000 0001 0001 00000000 ${pixel}`));
});

it('sends nothing until it is asked, and then the newest', async () => {
  const { server } = await connected(EVERYTHING);
  for (const colour of [1, 2]) {
    server.display.screen.pixels[0] = colour;
    server.announce([{ x: 0, y: 0, width: 1, height: 1 }]);
    expect(await server.send()).toHaveLength(0);
  }
  expect((await server.send(CHANGES)).subarray(16)).toEqual(hex('02000000'));
});

it('tells of the lamps', async () => {
  const { server } = await connected(encodings(0, -261), EVERYTHING, CHANGES);
  server.hands.locks = locksFromBits(4);
  server.announce([]);
  expect(await server.send()).toEqual(hex('0000 0001 00*8 fffffefb 04'));
});

it('keeps the old size for a client that cannot resize', async () => {
  const { server } = await connected(EVERYTHING, CHANGES);
  server.display.screen = createImage(50, 50);
  server.announce([]);
  expect(await server.send()).toEqual(hex('0000 0001 0000 0000 0001 0001 00000000 00000000'));
});

it('takes the back and forward buttons in both forms', async () => {
  const { server } = await connected(hex('05 80 0000 0000'), encodings(-316), hex('05 80 0000 0000 02'));
  const buttons = server.calls.filter(([name]) => name === 'set');
  expect(buttons).toEqual([
    ['set', 'back', true],
    ['set', 'back', false],
    ['set', 'forward', true],
  ]);
});

it("leaves the lock keys to a client that is told of the lamps, and guesses another's from its keysyms", async () => {
  const capitalA = hex('ff 00 0001 00000041 0000001e');
  expect((await connected(encodings(-261), capitalA)).server.calls).toEqual([['set', 0x1e, true]]);
  expect((await connected(capitalA)).server.calls[0]).toEqual(['setLocks', { capsLock: true }]);
});

describe('continuous updates', () => {
  const [FENCE, CONTINUOUS] = [-312, -313];
  const [ENABLE, DISABLE] = [hex('96 01 00*4 0001 0001'), hex('96 00 00*8')];
  const PIXEL = '0000 0001 0000 0000 0001 0001 00000000 0080ff00';

  it('are offered only together with fences', async () => {
    expect((await connected(encodings(CONTINUOUS))).output).toHaveLength(0);
    expect((await connected(encodings(CONTINUOUS, FENCE))).output).toEqual(hex('f8 000000 80000000 00  96'));
  });

  it('come unasked with a fence after each, until they are turned off', async () => {
    const { server } = await connected(encodings(CONTINUOUS, FENCE));
    expect(await server.send(ENABLE)).toEqual(hex(`${PIXEL} f8 000000 80000001 04 00000000`));
    expect(await server.send(DISABLE)).toEqual(hex('96'));
    server.announce([{ x: 0, y: 0, width: 1, height: 1 }]);
    expect(await server.send()).toHaveLength(0);
    expect(await server.send(CHANGES)).toEqual(hex(PIXEL));
  });

  it("answers a client's fence with the flags that it knows", async () => {
    const { server } = await connected(encodings(FENCE));
    expect(await server.send(hex('f8 000000 80000107 02 abcd'))).toEqual(hex('f8 000000 00000003 02 abcd'));
  });
});
