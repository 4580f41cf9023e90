import { expect, it } from 'vitest';
import { rdp } from '../../src/rdp/index.ts';
import { hex } from '../support/bytes.ts';
import { InMemory } from '../support/in-memory.ts';
import { allowing, recordingSeat } from '../support/seat.ts';
import {
  ACTIVATE,
  ADVERTISE,
  clipboardPdu,
  dynamicPdu,
  MODERN_LOG_ON,
  onChannel,
  OPEN_PIPELINE,
  soundPdu,
  splitPdus,
} from './script.ts';

// The dynamic channels, in the order in which they are opened.
const [DISPLAY, PLAYBACK, MICROPHONE] = ['02', '03', '04'];
const PCM_8000_MONO = '0100 0100 401f0000 803e0000 0200 1000 0000';
const BLOCK = new Int16Array(2 * 1024).fill(1000);

async function seated() {
  const server = new InMemory(rdp);
  const seat = await recordingSeat(server.display);
  await server.send(...MODERN_LOG_ON, ...ACTIVATE, ...OPEN_PIPELINE, ADVERTISE);
  await server.console.takeSeat(seat, 0, allowing());
  await server.send();
  return { server, seat };
}

const messagesIn = (bytes: Buffer) => splitPdus(bytes).slow.map((pdu) => pdu.subarray(8));

async function stillPaints(server: InMemory) {
  server.announce([{ x: 1, y: 1, width: 1, height: 1 }]);
  expect(messagesIn(await server.send())[0].subarray(0, 2)).toEqual(hex('3001'));
}

it.each([
  ['a clipboard message that is cut short', [clipboardPdu('0200 0000 ff000000')]],
  ['a chunk that belongs to no message', [onChannel(1005, hex('04000000 02000000 11223344'))]],
  [
    'too many monitors',
    [dynamicPdu(`10 ${DISPLAY} 00000000`), dynamicPdu(`30 ${DISPLAY} 02000000 10000000 28000000 ffff0000`)],
  ],
  ['a sound message of 4 GB', [dynamicPdu(`10 ${PLAYBACK} 00000000`), dynamicPdu(`28 ${PLAYBACK} ffffffff 00`)]],
])('goes on painting after %s', async (_, pdus) => {
  const { server } = await seated();
  await server.send(...pdus);
  await stillPaints(server);
});

it('closes a dynamic channel that is misused, and hears no more on it', async () => {
  const { server, seat } = await seated();
  const layout = dynamicPdu(`30 ${DISPLAY} 02000000 38000000 28000000 01000000 01000000 00*8 20030000 58020000 00*20`);
  await server.send(dynamicPdu(`10 ${DISPLAY} 00000000`), layout);
  expect(seat.plugged.at(-1)).toEqual([{ x: 0, y: 0, width: 800, height: 600 }]);
  expect(messagesIn(await server.send(dynamicPdu(`30 ${DISPLAY} 02`)))).toEqual([hex(`40 ${DISPLAY}`)]);
  seat.plugged.length = 0;
  await server.send(layout);
  expect(seat.plugged).toEqual([]);
});

it('falls back to bitmaps if the pipeline itself is misused', async () => {
  const { server } = await seated();
  expect(splitPdus(await server.send(dynamicPdu('30 01 0d00'))).fast.length).toBeGreaterThan(3);
});

it('takes short names with no end, and passes over data above the limit without closing the channel', async () => {
  const { server, seat } = await seated();
  const list = clipboardPdu('0200 0400 48000000  34c00000 41*32  0d000000 00*32');
  await server.send(list);
  const tooLong = seat.clipboard.given!.fetch('text');
  expect(messagesIn(await server.send())).toEqual([hex('0400 0000 04000000 0d000000')]);
  await server.send(onChannel(1005, hex('00000004 01000000 00*100')), onChannel(1005, hex('00000004 02000000 00')));
  expect(await tooLong).toBeUndefined();

  const cancelled = seat.clipboard.given!.fetch('text');
  await server.send();
  await server.send(list);
  expect(await cancelled).toBeUndefined();

  const text = seat.clipboard.given!.fetch('text');
  await server.send();
  await server.send(clipboardPdu('0500 0100 0a000000 e400 0d00 0a00 0000 4100'));
  expect(String(await text)).toBe('ä\n');
});

it('drops sound that the client has not played, and never queues it', async () => {
  const { server, seat } = await seated();
  await server.send(dynamicPdu(`10 ${PLAYBACK} 010000c0`));
  await server.send(
    soundPdu(`07 00 2600 01000000 00*10 0100 00 0800 00 ${PCM_8000_MONO}`),
    soundPdu('06 00 0400 00*4'),
  );
  async function blocksSentOf(count: number) {
    const sent: Buffer[] = [];
    for (let left = count; 0 < left; left--) {
      seat.sound.played.fire(BLOCK);
      sent.push(...messagesIn(await server.send()));
    }
    return sent.map((wave) => wave[8]);
  }
  const numbers = await blocksSentOf(100);
  expect(numbers.length).toBeLessThan(20);
  await server.send(soundPdu(`05 00 0400 0000 ${numbers.at(-1)!.toString(16).padStart(2, '0')} 00`));
  expect(await blocksSentOf(2)).toEqual([numbers.length + 1, numbers.length + 2]);
});

it('has the microphone open only while the guest records', async () => {
  const { server, seat } = await seated();
  seat.sound.isRecording = true;
  seat.sound.recordingChanged.fire();
  expect(String(await server.send())).toContain('AUDIO_INPUT');
  const formats = dynamicPdu(`30 ${MICROPHONE} 02 01000000 00000000 ${PCM_8000_MONO}`);
  await server.send(dynamicPdu(`10 ${MICROPHONE} 00000000`), formats, dynamicPdu(`30 ${MICROPHONE} 06 10*320`));
  expect(seat.recorded[0].at(-1)).toBeCloseTo(0x1010, -2);
  seat.sound.isRecording = false;
  seat.sound.recordingChanged.fire();
  expect(messagesIn(await server.send())).toEqual([hex(`40 ${MICROPHONE}`)]);
});
