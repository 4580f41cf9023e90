import { expect, it, onTestFinished, vi } from 'vitest';
import { Requests } from '../../src/rdp/usb/requests.ts';
import { interfaceUrb } from '../../src/rdp/usb/urbs.ts';
import { Reader } from '../../src/wire/reader.ts';
import { Writer } from '../../src/wire/writer.ts';

const Completion = { withData: 0x101, withoutData: 0x102 };
const STALL = 0xc0000004;

/** For the first request. */
function completion(usbdStatus: number, hresult: number, length: number) {
  const body = new Writer().u32le(1).u32le(8).u16le(8).zeros(2).u32le(usbdStatus).u32le(hresult).u32le(length);
  return new Reader(body.zeros(length).finish(), 'a completion');
}

it.each([
  [Completion.withoutData, 'ok'],
  [Completion.withData, 'babble'],
])('minds the length of completion %i only if data follows', async (kind, status) => {
  const requests = new Requests(() => {}, 5);
  const outcome = requests.submit(interfaceUrb(1, { interface: 1, alternate: 1, endpoints: [] }));
  requests.onCompletion(kind, completion(0, 1, 1));
  expect((await outcome).status).toBe(status);
});

it("takes a client's word on a pipe's reset, and its silence for success", async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const requests = new Requests(() => {}, 5);
  const outcomes = Promise.all([requests.resetPipe(1), requests.resetPipe(2)]);
  requests.onCompletion(Completion.withoutData, completion(STALL, 0, 0));
  vi.runAllTimers();
  expect((await outcomes).map(({ status }) => status)).toEqual(['stall', 'ok']);
});
