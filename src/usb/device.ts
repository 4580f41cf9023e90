/** A USB device at a viewer, whatever protocol brings it. These types are public: see docs/extensions.md. */

export type UsbSpeed = 'low' | 'full' | 'high' | 'super';
export type UsbStatus = 'ok' | 'stall' | 'cancelled' | 'timeout' | 'babble' | 'error';

/** What filters go by. All of it is the device's own word. */
export interface UsbIdentity {
  readonly vendorId: number;
  readonly productId: number;
  /** In binary-coded decimal, as is `usbVersion`. */
  readonly revision: number;
  readonly usbVersion: number;
  readonly manufacturer: string;
  readonly product: string;
  readonly serialNumber: string;
  readonly port: number;
}

/** USB 2.0, 9.3. */
export interface UsbSetup {
  readonly requestType: number;
  readonly request: number;
  readonly value: number;
  readonly index: number;
  readonly length: number;
}

export interface UsbEndpoint {
  /** With 0x80 for one that the device sends on. */
  readonly address: number;
  readonly type: 'control' | 'isochronous' | 'bulk' | 'interrupt';
  /** As in the descriptor, with the number of transactions in its upper bits. */
  readonly maxPacketSize: number;
  readonly interval: number;
}

/** One alternate setting of one interface. */
export interface UsbSetting {
  readonly interface: number;
  readonly alternate: number;
  /** Class, subclass and protocol. */
  readonly kind: readonly number[];
  readonly endpoints: readonly UsbEndpoint[];
}

export interface UsbConfiguration {
  readonly value: number;
  readonly settings: readonly UsbSetting[];
  /** With all that follows it. */
  readonly descriptor: Buffer;
}

export interface UsbResult {
  readonly status: UsbStatus;
  /** What the device gave, or the part that it took. */
  readonly data: Buffer;
}

/** What to send, or how many bytes to receive at most. */
export type UsbPayload = Buffer | number;

/** No method rejects. Transfers are started in the order of the calls, and one whose signal aborts need not settle. */
export interface UsbDevice {
  readonly identity: UsbIdentity;
  /** If this may be wrong, give `high`: the descriptors then decide. */
  readonly speed: UsbSpeed;
  /** The guest is about to get it. */
  open?(): void;
  close?(): void;
  /** Never for the requests that have a method of their own. */
  control(setup: UsbSetup, data: Buffer, signal: AbortSignal): Promise<UsbResult>;
  /** Bulk or interrupt. */
  transfer(endpoint: UsbEndpoint, payload: UsbPayload, signal: AbortSignal): Promise<UsbResult>;
  /** Gives a result for each packet. */
  isochronous?(endpoint: UsbEndpoint, packets: readonly UsbPayload[], signal: AbortSignal): Promise<UsbResult[]>;
  /** With each interface in its first setting; or with none, unconfigured. */
  configure(configuration: UsbConfiguration | undefined): Promise<UsbStatus>;
  select(setting: UsbSetting): Promise<UsbStatus>;
  clearHalt(endpoint: UsbEndpoint): Promise<UsbStatus>;
  reset(): Promise<UsbStatus>;
}
