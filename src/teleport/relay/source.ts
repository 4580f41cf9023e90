import type { Socket } from 'node:net';
import { deferred } from '../../base/async.js';
import { Signal } from '../../base/signal.js';
import { bytesOf, type Rect } from '../../codec/image.js';
import { fromCorner, isReasonable } from '../../display/layout.js';
import { locksFromBits, locksToBits } from '../../input/devices.js';
import type { Hands } from '../../input/user-input.js';
import type { Farewell } from '../../vrde/contract.js';
import { VIDEO_QUALITY } from '../../vrde/properties.js';
import type { RemoteSeat, Traveller } from '../../vrde/travel.js';
import { SocketStream } from '../../wire/socket-stream.js';
import { type Handlers, Peer } from '../peer.js';
import { RelayedClipboard } from './clipboard.js';
import { RelayedPicture } from './picture.js';
import { AT_SOURCE, AT_TARGET, MAX_BYTES, samplesOf } from './protocol.js';
import { UsbLender } from './usb.js';

const LOST: Farewell = { reason: 'teleported', message: 'the machine was teleported, and its new host has gone' };

function handsAt(target: Peer<typeof AT_TARGET>): Hands & { locks: Hands['locks'] } {
  return {
    locks: locksFromBits(0),
    set: (control, down) =>
      typeof control === 'string' ? target.notify('button', control, down) : target.notify('key', control, down),
    keysym: (keysym, down) => target.notify('keysym', keysym, down),
    setLocks: (locks) => target.notify('setLocks', locks),
    movePointer: (x, y) => target.notify('movePointer', x, y),
    wheel: (direction) => target.notify('wheel', direction),
    releaseAll: () => target.notify('releaseAll'),
  };
}

/** What stands in for the guest, for one viewer who stays connected to the source. */
export class RelayedSeat implements RemoteSeat {
  readonly display = new RelayedPicture();
  readonly termsChanged = new Signal();
  readonly sound = {
    played: new Signal<Int16Array>(),
    isRecording: false,
    recordingChanged: new Signal(),
    record: (_: object, samples: Int16Array): void => this.#target.notify('record', bytesOf(samples)),
  };
  readonly hands: ReturnType<typeof handsAt>;
  readonly clipboard: RelayedClipboard;
  readonly usb: UsbLender;
  terms: RemoteSeat['terms'] = { playback: false, usb: false, videoQuality: VIDEO_QUALITY.usual };
  readonly #target: Peer<typeof AT_TARGET>;
  readonly #ended = deferred<Farewell>();

  constructor(
    socket: Socket,
    private readonly traveller: Traveller,
  ) {
    const target = (this.#target = new Peer(new SocketStream(socket), AT_TARGET));
    this.hands = handsAt(target);
    this.clipboard = new RelayedClipboard(target);
    this.usb = new UsbLender(target);
    void target.serve(AT_SOURCE, this.#handlers(), MAX_BYTES).then((reason) => {
      socket.destroy();
      this.display.firstFrame.reject(reason);
      this.#ended.resolve(LOST);
    });
  }

  get ended(): Promise<Farewell> {
    return this.#ended.promise;
  }

  resize(monitors: readonly Rect[]): boolean {
    if (this.traveller.viewOnly || !isReasonable(monitors)) return false;
    this.#target.notify('resize', fromCorner(monitors));
    return true;
  }

  close(): void {
    this.#target.close();
  }

  #handlers(): Handlers<typeof AT_SOURCE> {
    return {
      pixels: (part) => this.display.takePixels(part),
      frame: (frame) => this.display.takeFrame(frame),
      cursor: (cursor) => this.display.takeCursor(cursor),
      terms: ({ lockBits, isRecording, ...terms }) => {
        if (lockBits !== locksToBits(this.hands.locks)) this.hands.locks = locksFromBits(lockBits);
        [this.sound.isRecording, this.terms] = [isRecording, terms];
        this.termsChanged.fire();
      },
      heard: (data) => this.sound.played.fire(samplesOf(data)),
      ended: (farewell) => this.#ended.resolve(farewell),
      ...this.clipboard.handlers,
      ...this.usb.handlers,
    };
  }
}
