import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { originOf, Throttle } from '../../src/auth/throttle.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** Makes attempts all at once, and gives the second at which each was checked. */
async function secondsOf(throttle: Throttle, address: string, outcomes: boolean[]) {
  const start = performance.now();
  const seconds: number[] = [];
  for (const isRight of outcomes) {
    const attempt = async () => {
      seconds.push((performance.now() - start) / 1000);
      if (!isRight) throw new Error('wrong');
    };
    throttle.run(address, () => true, attempt).catch(() => {});
  }
  await vi.runAllTimersAsync();
  return seconds;
}

it('doubles the delay after three failures, up to 30 s, even for guesses sent side by side', async () => {
  expect(await secondsOf(new Throttle(), '192.0.2.1', Array(10).fill(false))).toEqual([
    0, 0, 0, 1, 3, 7, 15, 31, 61, 91,
  ]);
});

it('never slows right passwords, or other addresses', async () => {
  const throttle = new Throttle();
  await secondsOf(throttle, '192.0.2.1', Array(6).fill(false));
  expect(await secondsOf(throttle, '192.0.2.2', Array(20).fill(true))).toEqual(Array(20).fill(0));
});

it('forgives with time, and not for a success', async () => {
  const throttle = new Throttle();
  expect(await secondsOf(throttle, '192.0.2.1', [false, false, false, true, false, false])).toEqual([0, 0, 0, 1, 1, 3]);
  vi.advanceTimersByTime(16 * 60_000);
  expect(await secondsOf(throttle, '192.0.2.1', [false, false])).toEqual([0, 0]);
});

it('takes an IPv6 network for one origin', () => {
  expect(originOf('2001:db8::1')).toBe(originOf('2001:db8:0:0:1:2:3:4'));
  expect(originOf('2001:db8::1')).not.toBe(originOf('2001:db8:0:1::1'));
});
