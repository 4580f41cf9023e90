/**
 * What ffmpeg is fed: a live Matroska stream (RFC 9559) of bitmaps and samples. Raw video would not do, since it has
 * neither a time nor a size for each frame.
 */
import { BYTES_PER_PIXEL, type Size } from '../codec/image.js';
import { CHANNELS, SAMPLE_RATE } from '../sound/pcm.js';
import { totalLength, Writer } from '../wire/writer.js';

/** RFC 9559, 5.1, and for the first two RFC 8794, 11.2. */
const Id = {
  ebml: 0x1a45dfa3,
  docType: 0x4282,
  segment: 0x18538067,
  info: 0x1549a966,
  timestampScale: 0x2ad7b1,
  tracks: 0x1654ae6b,
  trackEntry: 0xae,
  trackNumber: 0xd7,
  trackType: 0x83,
  defaultDuration: 0x23e383,
  codecId: 0x86,
  codecPrivate: 0x63a2,
  video: 0xe0,
  pixelWidth: 0xb0,
  pixelHeight: 0xba,
  audio: 0xe1,
  samplingFrequency: 0xb5,
  channels: 0x9f,
  bitDepth: 0x6264,
  cluster: 0x1f43b675,
  timestamp: 0xe7,
  simpleBlock: 0xa3,
} as const;

/** Each is both a track's number and its type. */
export const Track = { video: 1, audio: 2 } as const;

const ONE_BYTE_MARK = 0x80;
const EIGHT_BYTE_MARK = 1n << 56n;
const UNKNOWN_SIZE = Buffer.from([0xff]);
const KEY_FRAME = 0x80;
const NS_PER_MS = 1e6;
const NS_PER_SECOND = 1e9;
const SAMPLE_BITS = 16;
const BITMAP_FILE_HEADER_BYTES = 14;
const BITMAP_INFO_BYTES = 40;
const UNCOMPRESSED = 0;

function idOf(id: number): Buffer {
  return Buffer.from(id.toString(16), 'hex');
}

function uint(value: number | bigint): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(BigInt(value));
  return bytes;
}

function float(value: number): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeDoubleBE(value);
  return bytes;
}

/** In parts, so that pixels are not copied. */
function element(id: number, ...content: (Buffer | Buffer[])[]): Buffer[] {
  const parts = content.flat();
  return [idOf(id), uint(EIGHT_BYTE_MARK | BigInt(totalLength(parts))), ...parts];
}

/** BITMAPINFOHEADER. A negative height puts the top row first. */
function bitmapInfo({ width, height }: Size): Buffer {
  const info = new Writer()
    .u32le(BITMAP_INFO_BYTES)
    .u32le(width)
    .u32le(height >>> 0);
  info
    .u16le(1)
    .u16le(8 * BYTES_PER_PIXEL)
    .u32le(UNCOMPRESSED);
  return info.zeros(BITMAP_INFO_BYTES - info.length).finish();
}

/** What makes a BMP file of the pixels that follow. */
export function bitmapHeader({ width, height }: Size): Buffer {
  const offset = BITMAP_FILE_HEADER_BYTES + BITMAP_INFO_BYTES;
  const header = new Writer().bytes(Buffer.from('BM')).u32le(offset + width * height * BYTES_PER_PIXEL);
  return header
    .zeros(4)
    .u32le(offset)
    .bytes(bitmapInfo({ width, height: -height }))
    .finish();
}

function trackEntry(track: number, codec: string, ...rest: Buffer[][]): Buffer[] {
  const identity = [Id.trackNumber, Id.trackType].map((id) => element(id, uint(track)));
  return element(Id.trackEntry, ...identity, element(Id.codecId, Buffer.from(codec)), ...rest);
}

export function streamHeader(video: (Size & { readonly fps: number }) | undefined, hasSound: boolean): Buffer[] {
  const videoTrack =
    video &&
    trackEntry(
      Track.video,
      'V_MS/VFW/FOURCC',
      element(Id.codecPrivate, bitmapInfo(video)),
      element(Id.defaultDuration, uint(Math.round(NS_PER_SECOND / video.fps))),
      element(Id.video, element(Id.pixelWidth, uint(video.width)), element(Id.pixelHeight, uint(video.height))),
    );
  const audio = element(
    Id.audio,
    element(Id.samplingFrequency, float(SAMPLE_RATE)),
    element(Id.channels, uint(CHANNELS)),
    element(Id.bitDepth, uint(SAMPLE_BITS)),
  );
  return [
    ...element(Id.ebml, element(Id.docType, Buffer.from('matroska'))),
    ...[idOf(Id.segment), UNKNOWN_SIZE],
    ...element(Id.info, element(Id.timestampScale, uint(NS_PER_MS))),
    ...element(Id.tracks, videoTrack ?? [], hasSound ? trackEntry(Track.audio, 'A_PCM/INT/LIT', audio) : []),
  ];
}

/** One block, in a cluster of its own. */
export function packet(track: number, ms: number, ...data: Buffer[]): Buffer[] {
  const header = new Writer()
    .u8(ONE_BYTE_MARK | track)
    .u16be(0)
    .u8(KEY_FRAME)
    .finish();
  return element(Id.cluster, element(Id.timestamp, uint(Math.round(ms))), element(Id.simpleBlock, header, data));
}
