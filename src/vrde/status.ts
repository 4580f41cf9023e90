/** What a running server reports of itself. It crosses the control socket, so it is plain JSON. */
import type { UsbIdentity, UsbSpeed } from '../usb/device.js';
import type { ClientInfo } from './contract.js';

export interface Endpoint {
  readonly extension: string;
  readonly port: number;
  readonly addresses: readonly string[];
}

export interface Traffic {
  readonly bytesSent: number;
  readonly bytesReceived: number;
}

export interface ViewerStatus extends Traffic {
  readonly id: number;
  readonly extension: string;
  readonly address: string;
  readonly client: ClientInfo;
  readonly viewOnly: boolean;
  /** Milliseconds since the epoch. */
  readonly startedAt: number;
  readonly endedAt?: number;
}

export interface AudienceStatus {
  readonly viewers: readonly ViewerStatus[];
  readonly lastViewer?: ViewerStatus;
  readonly viewersSoFar: number;
  readonly total: Traffic;
}

export interface VrdeStatus extends AudienceStatus {
  readonly endpoints: readonly Endpoint[];
  readonly refusedLogins: number;
  /** The certificate's SHA-256. */
  readonly fingerprint?: string;
}

export interface UsbDeviceStatus {
  readonly uuid: string;
  readonly address: string;
  readonly identity: UsbIdentity;
  readonly speed: UsbSpeed;
  readonly isRemote: boolean;
  readonly isAttached: boolean;
}
