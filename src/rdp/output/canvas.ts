import type { Size } from '../../codec/image.js';
import type { Encoded, Frame } from '../../display/presenter.js';

/** One of RDP's two ways to draw, at one size. They are never mixed: mstsc fails on that. */
export interface Canvas {
  readonly size: Size;
  readonly canCopy: boolean;
  readonly takesVideo: boolean;
  /** Whether the client acknowledges each frame by itself at the moment. */
  readonly hasReceipts: boolean;
  /** Has read the screen by the time it returns. Sending leaves the PDUs gathered on the link. */
  encode(frame: Frame): Promise<Drawing>;
  close?(): void;
}

export interface Drawing extends Pick<Encoded, 'videoBytes'> {
  send(number: number): void;
}
