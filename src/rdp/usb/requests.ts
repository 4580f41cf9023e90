/** One device's requests, and their completions (MS-RDPEUSB 2.2.6 and 2.2.7). */
import type { UsbPayload, UsbResult } from '../../usb/device.js';
import { failure, NO_DATA } from '../../usb/standard.js';
import { Waiting } from '../../usb/waiting.js';
import { Reader } from '../../wire/reader.js';
import { Writer } from '../../wire/writer.js';
import type { Send } from '../channels/static.js';
import { statusOf, type Urb, UrbFunction } from './urbs.js';

/** In the top bits of an interface's identifier: a call, and not the answer to one. */
export const PROXY = 1 << 30;
/** The server's choice, for the interface on which the client completes requests. */
export const COMPLETION_INTERFACE = 0x100;

const Call = {
  cancel: 0x100,
  registerCallback: 0x101,
  ioControl: 0x102,
  transferIn: 0x105,
  transferOut: 0x106,
} as const;
const Completion = { ioControl: 0x100, withData: 0x101 } as const;
const RESET_PORT = 0x00220007;
const URB_HEADER_BYTES = 8;
const PIPE_RESET_MS = 1000;
/** FreeRDP keeps only 30 bits of a request's number. */
const REQUEST_NUMBERS = 1 << 30;

export interface Outcome extends UsbResult {
  /** What follows the header of the TS_URB_RESULT. */
  readonly details: Reader;
}

interface Entry {
  readonly payload: UsbPayload;
  resolve(outcome: Outcome): void;
}

export function call(interfaceId: number, messageId: number, functionId: number): Writer {
  return new Writer().u32le(interfaceId).u32le(messageId).u32le(functionId);
}

function bare(result: UsbResult): Outcome {
  return { ...result, details: new Reader(NO_DATA, 'a USB result') };
}

export class Requests {
  readonly #waiting = new Waiting<Entry>(REQUEST_NUMBERS);
  #isClosed = false;

  constructor(
    private readonly send: Send,
    private readonly deviceId: number,
  ) {
    send(this.#call(0, Call.registerCallback).u32le(1).u32le(COMPLETION_INTERFACE).finish());
  }

  /** A request that moves no data goes as one that receives none. */
  submit(urb: Urb, payload: UsbPayload = 0, signal?: AbortSignal): Promise<Outcome> {
    if (0xffff < URB_HEADER_BYTES + urb.body.length) return Promise.resolve(bare(failure('error')));
    return this.#start(payload, signal, (number) => this.#transfer(number, urb, payload));
  }

  /** FreeRDP 3.15 does this and never answers, so silence counts as success. */
  resetPipe(handle: number): Promise<Outcome> {
    return this.#start(0, undefined, (number) => {
      setTimeout(() => this.#waiting.take(number)?.resolve(bare(failure('ok'))), PIPE_RESET_MS).unref();
      return this.#transfer(number, { function: UrbFunction.resetPipe, body: new Writer().u32le(handle) }, 0);
    });
  }

  resetPort(): Promise<Outcome> {
    return this.#start(0, undefined, (number) =>
      this.#call(number, Call.ioControl)
        .u32le(RESET_PORT)
        .zeros(4 + 4)
        .u32le(number),
    );
  }

  onCompletion(functionId: number, body: Reader): void {
    const number = body.u32le();
    const payload = this.#waiting.peek(number)?.payload;
    if (payload === undefined) return;
    const outcome =
      functionId === Completion.ioControl
        ? bare(failure(body.i32le() < 0 ? 'error' : 'ok'))
        : parseOutcome(functionId, body, payload);
    this.#waiting.take(number)?.resolve(outcome);
  }

  close(): void {
    this.#isClosed = true;
    for (const entry of this.#waiting.takeAll()) entry.resolve(bare(failure('error')));
  }

  #start(payload: UsbPayload, signal: AbortSignal | undefined, build: (number: number) => Writer): Promise<Outcome> {
    if (this.#isClosed) return Promise.resolve(bare(failure('error')));
    return new Promise((resolve) => {
      const cancel = (number: number): void => this.send(this.#call(number, Call.cancel).u32le(number).finish());
      this.send(build(this.#waiting.add({ payload, resolve }, signal, cancel)).finish());
    });
  }

  #transfer(number: number, urb: Urb, payload: UsbPayload): Writer {
    const size = URB_HEADER_BYTES + urb.body.length;
    const message = this.#call(number, typeof payload === 'number' ? Call.transferIn : Call.transferOut);
    message.u32le(size).u16le(size).u16le(urb.function).u32le(number).bytes(urb.body.finish());
    return typeof payload === 'number' ? message.u32le(payload) : message.u32le(payload.length).bytes(payload);
  }

  #call(messageId: number, functionId: number): Writer {
    return call(PROXY | this.deviceId, messageId, functionId);
  }
}

function parseOutcome(functionId: number, body: Reader, payload: UsbPayload): Outcome {
  const details = body.section(body.u32le(), 'a USB result').skip(2 + 2); // After its size and padding.
  const [usbdStatus, hresult, length] = [details.u32le(), body.i32le(), body.u32le()];
  const status = usbdStatus === 0 && hresult < 0 ? 'error' : statusOf(usbdStatus);
  if (typeof payload !== 'number') return { status, details, data: payload.subarray(0, length) };
  // FreeRDP 3.15 has other bytes in the length's place when it has selected an interface.
  if (functionId !== Completion.withData) return { status, details, data: NO_DATA };
  return payload < length ? { ...failure('babble'), details } : { status, details, data: body.bytes(length) };
}
