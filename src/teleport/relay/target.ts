import { isDeepStrictEqual } from 'node:util';
import { Pump } from '../../base/async.js';
import { bytesOf } from '../../codec/image.js';
import { locksToBits } from '../../input/devices.js';
import { SoundBacklog } from '../../sound/backlog.js';
import type { Connection, Extension } from '../../vrde/contract.js';
import type { Traveller } from '../../vrde/travel.js';
import { type Handlers, Peer } from '../peer.js';
import { RelayedClipboard } from './clipboard.js';
import { PictureSender } from './picture.js';
import { AT_SOURCE, AT_TARGET, MAX_BYTES, samplesOf } from './protocol.js';
import { borrowUsb } from './usb.js';

async function serve(connection: Connection, { client, monitor }: Traveller): Promise<void> {
  const { stream } = connection;
  const source = new Peer(stream, AT_SOURCE);
  const clipboard = new RelayedClipboard(source);
  const backlog = new SoundBacklog();
  const frames = new Pump(() => picture.sendNews());
  let sentTerms: object | undefined;

  const changed = (): void => {
    const { locks, sound, usb, videoQuality } = console;
    const terms = {
      lockBits: locksToBits(locks),
      playback: sound.isPlayable,
      isRecording: sound.isRecording,
      usb: usb.isAllowed,
      videoQuality,
    };
    if (!isDeepStrictEqual(terms, sentTerms)) source.notify('terms', terms);
    sentTerms = terms;
    clipboard.put(console.clipboard.offer);
    frames.wake();
  };
  const heard = (samples: Int16Array): void => {
    if (backlog.isFull && 0 < samples.length) return;
    source.notify('heard', bytesOf(samples));
    backlog.add(samples, stream.flushed());
  };
  const console = await connection.admit(
    client,
    { changed, heard, ended: (farewell) => source.notify('ended', farewell) },
    { monitor },
  );
  const picture = new PictureSender(source, console, () => stream.flushed());
  clipboard.changed.listen(() => console.clipboard.put(clipboard.offer));

  const handlers: Handlers<typeof AT_TARGET> = {
    key: (scancode, down) => console.key(scancode, down),
    keysym: (keysym, down) => console.keysym(keysym, down),
    setLocks: (locks) => console.setLocks(locks),
    movePointer: (x, y) => console.movePointer(x, y),
    button: (button, down) => console.button(button, down),
    wheel: (direction) => console.wheel(direction),
    releaseAll: () => console.releaseAll(),
    resize: (monitors) => void console.resize(monitors),
    record: (data) => console.sound.record(samplesOf(data)),
    ...clipboard.handlers,
    ...borrowUsb(source, console.usb),
  };
  throw await Promise.race([source.serve(AT_TARGET, handlers, MAX_BYTES), frames.failed]);
}

/** To the target, a relayed viewer is a connection like any other, under the name of the extension that it really uses. */
export function relayExtension(traveller: Traveller): Extension {
  return { name: traveller.extension, defaultPorts: '', serve: (connection) => serve(connection, traveller) };
}
