/** A viewer's console on the source, relayed over a socket to a guest that only records. */
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, it, onTestFinished } from 'vitest';
import { createImage } from '../../src/codec/image.ts';
import { RelayedSeat } from '../../src/teleport/relay/source.ts';
import { relayExtension } from '../../src/teleport/relay/target.ts';
import type { UsbDevice } from '../../src/usb/device.ts';
import { ViewerConsole } from '../../src/vrde/viewer-console.ts';
import { SocketStream } from '../../src/wire/socket-stream.ts';
import { assertSamePicture } from '../support/pictures.ts';
import { allowing, recordingSeat, textOffer } from '../support/seat.ts';
import { Stage } from '../support/stage.ts';

const TRAVELLER = { extension: 'VNC', address: '192.0.2.7', port: 1, client: {}, viewOnly: false, monitor: 0 };
const KEY_A = 0x1e;

function noise(width: number, height: number) {
  const image = createImage(width, height);
  image.pixels.forEach((_, at) => (image.pixels[at] = Math.imul(at ^ (at >>> 7), 0x45d9f3b) >>> 8));
  return image;
}

async function relayed(allowed = allowing()) {
  const stage = new Stage(noise(64, 48));
  const devices = new Set<UsbDevice>();
  const usb = {
    plugRemote(device: UsbDevice) {
      seat.changes.notify(devices.add(device));
      return () => seat.changes.notify(devices.delete(device));
    },
  };
  const seat = { ...(await recordingSeat(stage)), usb };
  const admit = async (_, viewer) => {
    let isOpen = false;
    const console = new ViewerConsole({ changed: () => isOpen && viewer.changed(), heard: viewer.heard });
    await console.takeSeat(seat, 0, allowed);
    setImmediate(() => viewer.changed((isOpen = true)));
    return console;
  };
  const server = createServer({ noDelay: true }, (socket) => {
    relayExtension(TRAVELLER)
      .serve({ stream: new SocketStream(socket), admit })
      .catch(() => socket.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const socket = connect({ port: server.address().port, host: '127.0.0.1', noDelay: true });
  onTestFinished(() => void [server.close(), socket.destroy()]);

  const heard: number[] = [];
  const console = new ViewerConsole({
    changed: seat.changes.notify,
    heard: (samples) => seat.changes.notify(heard.push(...samples)),
  });
  const remote = new RelayedSeat(socket, TRAVELLER);
  await console.takeRemoteSeat(remote);
  return { stage, seat, console, heard, devices, socket, remote, until: seat.changes.until.bind(seat.changes) };
}

it('carries exact pixels, through a scroll and a new size of several parts', async () => {
  const { stage, console, until } = await relayed();
  assertSamePicture(console.screen, stage.truth);
  const page = noise(1000, 900);
  stage.replace(page);
  await until(() => assertSamePicture(console.screen, stage.truth));
  console.takeChanges();
  const scrolled = { ...page, pixels: page.pixels.slice().copyWithin(0, 16 * page.width) };
  stage.draw({ x: 0, y: 0, width: page.width, height: page.height, image: scrolled });
  await until(() => assertSamePicture(console.screen, stage.truth));
  expect(console.takeChanges().move).toMatchObject({ dx: 0, dy: -16 });
});

it('carries the clipboard both ways', async () => {
  const { seat, console, until } = await relayed();
  console.clipboard.put(textOffer('to the guest 🙂'));
  console.key(KEY_A, true);
  await until(() => expect(seat.keys).toEqual([KEY_A]));
  expect(String(await seat.clipboard.given?.fetch('text'))).toBe('to the guest 🙂');

  const large = 'x'.repeat(4_000_000);
  seat.clipboard.offer = textOffer(large);
  seat.clipboard.changed.fire();
  await until(() => expect(console.clipboard.offer?.formats).toEqual(['text']));
  expect(String(await console.clipboard.offer!.fetch('text')) === large).toBe(true);
});

it('carries sound both ways', async () => {
  const { seat, console, heard, until } = await relayed();
  const samples = Int16Array.of(1, -2, 32767, -32768);
  seat.sound.played.fire(samples);
  await until(() => expect(heard).toEqual([...samples]));

  seat.sound.isRecording = true;
  seat.sound.recordingChanged.fire();
  await until(() => expect(console.sound.isRecording).toBe(true));
  console.sound.record(samples);
  console.key(KEY_A, true);
  await until(() => expect(seat.recorded).toEqual([samples]));
});

it('lends a USB device, and passes on a cancellation', async () => {
  const { seat, console, devices, until } = await relayed();
  const identity = { vendorId: 1, productId: 2, revision: 3, usbVersion: 0x200, port: 1 };
  const signals: AbortSignal[] = [];
  const device = {
    identity: { ...identity, manufacturer: 'm', product: 'p', serialNumber: '' },
    speed: 'high',
    control: async (_, data: Buffer) => ({ status: 'ok', data: Buffer.from(data).reverse() }),
    transfer: (_endpoint, _payload, signal) => new Promise(() => seat.changes.notify(signals.push(signal))),
    configure: async (configuration) => (configuration === undefined ? 'ok' : 'stall'),
  };
  const unplug = console.usb.plug(device);
  const lent = await until(() => [...devices][0] ?? expect.fail('nothing is plugged in'));
  expect([lent.identity, lent.isochronous]).toEqual([device.identity, undefined]);
  const controller = new AbortController();
  const setup = { requestType: 0, request: 9, value: 0, index: 0, length: 3 };
  expect(await lent.control(setup, Buffer.of(1, 2, 3), controller.signal)).toEqual({
    status: 'ok',
    data: Buffer.of(3, 2, 1),
  });
  expect(await lent.configure(undefined)).toBe('ok');

  const endpoint = { address: 0x81, type: 'bulk', maxPacketSize: 512, interval: 0 } as const;
  const transfer = lent.transfer(endpoint, 512, controller.signal);
  await until(() => expect(signals).toHaveLength(1));
  controller.abort();
  await transfer;
  expect(signals[0].aborted).toBe(true);
  unplug();
  await until(() => expect(devices.size).toBe(0));
});

it("gives a viewer no more than the target's policy does", async () => {
  const { stage, seat, console, until } = await relayed(
    allowing('bidirectional', true, { 'Client/DisableAudio': '1' }),
  );
  console.clipboard.put(textOffer('secret'));
  console.key(KEY_A, true);
  seat.clipboard.offer = textOffer('secret');
  seat.clipboard.changed.fire();
  // A frame is sent only once the one before has been answered, which is after all the above has arrived.
  for (const width of [32, 16]) {
    stage.replace(noise(width, 16));
    await until(() => assertSamePicture(console.screen, stage.truth));
  }
  expect([seat.keys, seat.clipboard.given, console.clipboard.offer]).toEqual([[], undefined, undefined]);
  expect([console.sound.isPlayable, console.usb.isAllowed]).toEqual([false, false]);
});

it('tells the viewer when the target has gone', async () => {
  const { socket, remote } = await relayed();
  socket.destroy();
  expect(await remote.ended).toMatchObject({ reason: 'teleported', message: expect.stringContaining('has gone') });
});
