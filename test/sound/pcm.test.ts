import { expect, it } from 'vitest';
import { fromPcm, toPcm } from '../../src/sound/pcm.ts';
import { Recording } from '../../src/sound/recording.ts';
import { Resampler } from '../../src/sound/resampler.ts';
import { hex } from '../support/bytes.ts';
import { pitchOf, tone } from '../support/speakers.ts';

const stereo = (mono: Int16Array) => new Int16Array(2 * mono.length).map((_, at) => mono[at >> 1]);
const left = (samples: Int16Array) => samples.filter((_, at) => at % 2 === 0);

function resample(hertz: number, from: number, to: number) {
  const [resampler, input] = [new Resampler(from, to), stereo(tone(hertz, 1, from))];
  const output: number[] = [];
  for (let at = 0, size = 2; at < input.length; at += size, size = 2 + ((size * 31) % 2000)) {
    output.push(...resampler.push(input.subarray(at, at + size)));
  }
  return left(Int16Array.from(output));
}

it.each([
  [44100, 8000],
  [44100, 48000],
  [16000, 44100],
])('keeps pitch, length and shape from %i to %i Hz, in pieces of any size', (from, to) => {
  const output = resample(1000, from, to);
  expect(pitchOf(output, to)).toBeCloseTo(1000, -1);
  expect(output.length).toBeCloseTo(to, -2);
  // Three samples in a row of a pure tone are bound by this, and a click breaks it.
  const factor = 2 * Math.cos((2 * Math.PI * 1000) / to);
  const worst = Math.max(
    ...output.subarray(100, -2).map((sample, at) => Math.abs(sample + output[at + 102] - factor * output[at + 101])),
  );
  expect(worst).toBeLessThan(200);
});

it('takes out what the lower rate cannot carry', () => {
  expect(Math.max(...resample(7000, 44100, 8000).subarray(100))).toBeLessThan(100);
});

it.each([
  [{ channels: 2, sampleBytes: 2, isSigned: true }, '0040 00e0'],
  [{ channels: 1, sampleBytes: 2, isSigned: false }, '0090'],
  [{ channels: 2, sampleBytes: 1, isSigned: false }, 'c0 60'],
  [{ channels: 2, sampleBytes: 4, isSigned: true }, '00000040 000000e0'],
])('writes and reads %j', (form, bytes) => {
  const format = { rate: 44100, ...form };
  expect(toPcm(Int16Array.of(0x4000, -0x2000), format)).toEqual(hex(bytes));
  expect([...fromPcm(hex(bytes), format)]).toEqual(form.channels === 2 ? [0x4000, -0x2000] : [0x1000, 0x1000]);
});

it('gives the guest sound no faster than time passes, and drops the oldest of a flood', () => {
  const recording = new Recording(0);
  for (let second = 1; second <= 10; second++) recording.add(new Int16Array(2 * 44100).fill(second));
  expect(recording.take(1e6, 10)).toEqual(new Int16Array(2 * 441).fill(10));
  expect(recording.take(1e6, 10)).toHaveLength(0);
  recording.take(1e6, 310);
  expect(recording.take(1e6, 320)).toEqual(new Int16Array(2 * 441));
});
