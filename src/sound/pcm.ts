/** Sound is passed around as signed 16-bit samples, left then right, at this rate. */
export const SAMPLE_RATE = 44100;
export const CHANNELS = 2;

/** Little-endian. */
export interface PcmFormat {
  readonly rate: number;
  readonly channels: number;
  readonly sampleBytes: number;
  readonly isSigned: boolean;
}

export function durationMs(samples: Int16Array): number {
  return (1000 * samples.length) / CHANNELS / SAMPLE_RATE;
}

function flipOf({ isSigned }: PcmFormat): number {
  return isSigned ? 0 : 1 << 31;
}

/** Changes all but the rate. */
export function toPcm(samples: Int16Array, format: PcmFormat): Buffer {
  const { channels, sampleBytes } = format;
  const bytes = Buffer.alloc((samples.length / CHANNELS) * channels * sampleBytes);
  for (let index = 0; index * sampleBytes < bytes.length; index++) {
    const sample = channels === CHANNELS ? samples[index]! : (samples[2 * index]! + samples[2 * index + 1]!) >> 1;
    bytes.writeUIntLE(((sample << 16) ^ flipOf(format)) >>> (32 - 8 * sampleBytes), index * sampleBytes, sampleBytes);
  }
  return bytes;
}

/** Changes all but the rate. Half a frame at the end is dropped. */
export function fromPcm(bytes: Buffer, format: PcmFormat): Int16Array {
  const { channels, sampleBytes } = format;
  return new Int16Array(Math.floor(bytes.length / sampleBytes / channels) * CHANNELS).map((_, index) => {
    const stored = bytes.readUIntLE((channels === CHANNELS ? index : index >> 1) * sampleBytes, sampleBytes);
    return ((stored << (32 - 8 * sampleBytes)) ^ flipOf(format)) >> 16;
  });
}
