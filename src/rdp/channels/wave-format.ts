/** AUDIO_FORMAT (MS-RDPEA 2.2.2.1.1), for playback and the microphone alike. Only PCM is offered. */
import type { PcmFormat } from '../../sound/pcm.js';
import { atMost, type Reader } from '../../wire/reader.js';
import type { Writer } from '../../wire/writer.js';

const WAVE_FORMAT_PCM = 1;
const MAX_FORMATS = 256;

/** The best first. 48 kHz comes late, since mstsc plays it as if it were 44.1. */
export const WAVE_FORMATS: readonly PcmFormat[] = [2, 1].flatMap((sampleBytes) =>
  [44100, 22050, 48000, 16000, 11025, 8000].flatMap((rate) =>
    [2, 1].map((channels) => ({ rate, channels, sampleBytes, isSigned: 1 < sampleBytes })),
  ),
);

export function writeWaveFormat(writer: Writer, { rate, channels, sampleBytes }: PcmFormat): Writer {
  const frameBytes = channels * sampleBytes;
  return writer
    .u16le(WAVE_FORMAT_PCM)
    .u16le(channels)
    .u32le(rate)
    .u32le(rate * frameBytes)
    .u16le(frameBytes)
    .u16le(8 * sampleBytes)
    .u16le(0);
}

/** Keeps the client's order, by which formats are named later. One that was not offered is a gap. */
export function parseWaveFormats(reader: Reader, count: number): (PcmFormat | undefined)[] {
  return Array.from({ length: atMost(MAX_FORMATS, count, 'the number of sound formats') }, () => {
    const [tag, channels, rate] = [reader.u16le(), reader.u16le(), reader.u32le()];
    const bits = reader.skip(4 + 2).u16le(); // After nAvgBytesPerSec and nBlockAlign.
    reader.skip(reader.u16le());
    const isAlike = (format: PcmFormat): boolean =>
      format.rate === rate && format.channels === channels && 8 * format.sampleBytes === bits;
    return tag === WAVE_FORMAT_PCM ? WAVE_FORMATS.find(isAlike) : undefined;
  });
}

export function bestOf(formats: readonly (PcmFormat | undefined)[]): PcmFormat | undefined {
  return WAVE_FORMATS.find((format) => formats.includes(format));
}
