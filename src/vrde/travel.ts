/** How viewers follow a teleported guest. */
import { isIP } from 'node:net';
import type { Signal } from '../base/signal.js';
import type { Rect } from '../codec/image.js';
import type { Hands } from '../input/user-input.js';
import type { ClientInfo, Destination, Farewell } from './contract.js';
import { isEveryInterface, isLoopback } from './listener.js';
import type { MonitorChoice } from './monitors.js';
import type { DisplaySource, GuestClipboard, GuestSound } from './source.js';
import type { Endpoint } from './status.js';
import type { UsbSocket } from './viewer-usb.js';

/** An admitted viewer, as the source describes it to the target. */
export interface Traveller {
  readonly extension: string;
  readonly address: string;
  /** The source's port that it came to. */
  readonly port: number;
  readonly client: ClientInfo;
  readonly viewOnly: boolean;
  readonly monitor: MonitorChoice;
  /** It is the machine's only viewer. */
  readonly isAlone: boolean;
}

/** One viewer's console on the target, which applies its own policy. */
export interface RemoteSeat {
  readonly display: DisplaySource;
  readonly hands: Hands;
  readonly clipboard: GuestClipboard;
  readonly sound: GuestSound;
  readonly usb: UsbSocket;
  readonly terms: { readonly playback: boolean; readonly usb: boolean; readonly videoQuality: number };
  readonly termsChanged: Signal;
  readonly ended: Promise<Farewell>;
  resize(monitors: readonly Rect[]): boolean;
  close(): void;
}

export interface NewHome {
  invite(traveller: Traveller): Promise<Destination | undefined>;
  relay(traveller: Traveller): Promise<RemoteSeat>;
}

/**
 * The address at which a viewer can be expected to reach a listener of the target. A wrong guess would cost it its
 * console, so there is none for a viewer that came through a tunnel, or for a listener that is closed to other hosts.
 * @param dialled the target's address as the source knows it
 */
export function reachableAddress({ addresses }: Endpoint, { address }: Traveller, dialled: string): string | undefined {
  const answersThere = addresses.some(
    (own) => own === dialled || (isEveryInterface(own) && isIP(own) === isIP(dialled)),
  );
  const host = answersThere ? dialled : addresses.find((own) => !isEveryInterface(own) && !isLoopback(own));
  return host !== undefined && isLoopback(host) === isLoopback(address) && isIP(host) === isIP(address)
    ? host
    : undefined;
}
