/** What Microsoft's clients are reported to need of the graphics pipeline, and FreeRDP does not ask for. */
import { afterEach, expect, it, vi } from 'vitest';
import { createImage } from '../../src/codec/image.ts';
import { rdp } from '../../src/rdp/index.ts';
import { chooseCapabilities } from '../../src/rdp/pipeline/capabilities.ts';
import { CommandId } from '../../src/rdp/pipeline/commands.ts';
import { Reader } from '../../src/wire/reader.ts';
import { hex } from '../support/bytes.ts';
import { InMemory } from '../support/in-memory.ts';
import {
  ACTIVATE,
  ADVERTISE,
  dynamicPdu,
  graphicsCommand,
  MODERN_LOG_ON,
  OPEN_PIPELINE,
  probeAnswer,
  splitPdus,
} from './script.ts';

const NAMES = new Map(Object.entries(CommandId).map(([name, id]) => [id as number, name]));
const SET_UP = ['resetGraphics', 'createSurface', 'mapSurfaceToOutput'];
const BLACK_FRAME = ['startFrame', 'solidFill', 'endFrame'];
const DOT = { x: 1, y: 1, width: 1, height: 1 };

afterEach(() => void vi.useRealTimers());

/** Of messages that fit one chunk and one plain segment. */
function commandsIn(bytes: Buffer) {
  const commands: { name?: string; body: Buffer }[] = [];
  for (const pdu of splitPdus(bytes).slow.filter((chunk) => chunk.subarray(8, 12).equals(hex('30 01 e0 04')))) {
    for (let rest = pdu.subarray(12); 0 < rest.length; rest = rest.subarray(rest.readUInt32LE(4))) {
      commands.push({ name: NAMES.get(rest.readUInt16LE()), body: rest.subarray(8, rest.readUInt32LE(4)) });
    }
  }
  return commands;
}

const namesIn = (bytes: Buffer) => commandsIn(bytes).map(({ name }) => name);
const bitmapsIn = (bytes: Buffer) => splitPdus(bytes).fast.filter((pdu) => (pdu[3] & 0x0f) === 1);

async function started() {
  const server = new InMemory(rdp);
  const output = await server.send(...MODERN_LOG_ON, ...ACTIVATE, ...OPEN_PIPELINE, ADVERTISE);
  return { server, output };
}

/** How many frames the server sends for so many small changes. */
async function framesFor(server: InMemory, changes: number) {
  let frames = 0;
  for (let count = 0; count < changes; count++) {
    server.announce([DOT]);
    frames += namesIn(await server.send()).filter((name) => name === 'endFrame').length;
  }
  return frames;
}

it('confirms a known set, resets with one monitor in 340 bytes, and draws nothing in the old way', async () => {
  const { output } = await started();
  const [confirm, reset] = commandsIn(output);
  expect(namesIn(output)).toEqual(['capsConfirm', ...SET_UP, ...BLACK_FRAME]);
  expect(confirm.body).toEqual(hex('04000800 04000000 02000000'));
  expect(reset.body).toEqual(hex('64000000 46000000 01000000 00*8 63000000 45000000 01000000 00*300'));
  expect(bitmapsIn(output)).toEqual([]);
});

it('takes a second advertisement as a reset, and deletes no surface for it', async () => {
  const { server } = await started();
  expect(namesIn(await server.send(ADVERTISE))).toEqual(['capsConfirm', ...SET_UP, ...BLACK_FRAME]);
});

it('follows a new size within the pipeline', async () => {
  const { server } = await started();
  server.display.screen = createImage(51, 31);
  server.announce([]);
  expect(namesIn(await server.send())).toEqual(['deleteSurface', ...SET_UP, ...BLACK_FRAME]);
});

it('leaves the pipeline alone below 32 bpp', async () => {
  const [request, settings, ...rest] = MODERN_LOG_ON;
  const at24 = Buffer.from(settings.toString('hex').replace('18000f008301', '18000f008101'), 'hex');
  const output = await new InMemory(rdp).send(request, at24, ...rest, ...ACTIVATE, ...OPEN_PIPELINE, ADVERTISE);
  expect([namesIn(output), bitmapsIn(output).length]).toEqual([[], 4]);
});

it('draws in the old way for a client that refuses the channel', async () => {
  const output = await new InMemory(rdp).send(
    ...MODERN_LOG_ON,
    ...ACTIVATE,
    OPEN_PIPELINE[0],
    dynamicPdu('10 01 010000c0'),
  );
  expect(bitmapsIn(output)).toHaveLength(4);
});

it('gives up on a client that never starts the pipeline, and then never confirms', async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  const server = new InMemory(rdp);
  expect(bitmapsIn(await server.send(...MODERN_LOG_ON, ...ACTIVATE, ...OPEN_PIPELINE))).toEqual([]);
  vi.runOnlyPendingTimers();
  expect(bitmapsIn(await server.send())).toHaveLength(4);
  expect(await server.send(ADVERTISE)).toHaveLength(0);
});

it('waits for acknowledgements, goes on when they are suspended, and then waits for probes', async () => {
  const { server } = await started();
  expect(await framesFor(server, 50)).toBeLessThan(40);
  await server.send(graphicsCommand(CommandId.frameAcknowledge, 'ffffffff 01000000 01000000'));
  expect(await framesFor(server, 50)).toBe(50);
  await server.send(probeAnswer('2000'));
  expect(await framesFor(server, 50)).toBeLessThan(40);
});

it('imports nothing from a stored cache', async () => {
  const { server } = await started();
  const reply = commandsIn(await server.send(graphicsCommand(CommandId.cacheImportOffer, '0100 11*8 00100000')));
  expect(reply).toEqual([{ name: 'cacheImportReply', body: hex('0000') }]);
});

it.each([
  ['8.1 with AVC420', '0100 05010800 04000000 12000000', true],
  ['10.7', '0200 05010800 04000000 00000000 01070a00 04000000 00000000', true],
  ['every set with AVC disabled', '0200 02000a00 04000000 20000000 00040a00 04000000 20000000', false],
  ['10.0, which promises only 4:4:4', '0100 02000a00 04000000 00000000', false],
])('knows whether a client with %s takes H.264', (_, sets, takesAvc) => {
  expect(chooseCapabilities(new Reader(hex(sets), 'sets'))).toMatchObject({ takesAvc });
});
