/** RemoteFX messages (MS-RDPRFX 2.2.2), in image mode: each has all its headers, and needs none before it. */
import { encode } from '../../codec/encode.js';
import type { Piece } from '../../codec/formats.js';
import { contains, type Rect, type Size } from '../../codec/image.js';
import { TILE_SIZE } from '../../codec/kernels.js';
import { coarsenessOf, type Entropy, quantizationFactors } from '../../codec/remotefx.js';
import type { Frame } from '../../display/presenter.js';
import { Writer } from '../../wire/writer.js';
import { ENTROPY_CODES } from '../connect/codecs.js';

const Block = {
  tile: 0xcac3,
  sync: 0xccc0,
  codecVersions: 0xccc1,
  channels: 0xccc2,
  context: 0xccc3,
  frameBegin: 0xccc4,
  frameEnd: 0xccc5,
  region: 0xccc6,
  tileSet: 0xccc7,
} as const;
const BLOCK_HEADER_BYTES = 6;
const MAGIC = 0xcaccacca;
const VERSION = 0x0100;
const CODEC_ID = 1;
const ALL_CHANNELS = 0xff;
const CBT_REGION = 0xcac1;
const CBT_TILESET = 0xcac2;
const LAST = 1;
const IMAGE_MODE = 0x02;
/** The only colour conversion, wavelet and quantization that there are. */
const FIXED_PROPERTIES = (1 << 3) | (1 << 5) | (1 << 13);
const ENTROPY_SHIFT = 9;

/** More than a message's headers take, with those of the command around it; and the same for each tile. */
const OVERHEAD_BYTES = { message: 256, tile: 24 };

export interface RemoteFxMessage {
  /** Its tiles' places are counted from this area's corner. */
  readonly area: Rect;
  readonly data: Buffer;
}

function block(type: number, body: Writer): Buffer {
  const length = BLOCK_HEADER_BYTES + body.length;
  return new Writer(length).u16le(type).u32le(length).bytes(body.finish()).finish();
}

function onChannel(channel = 0): Writer {
  return new Writer().u8(CODEC_ID).u8(channel);
}

function region(area: Rect, tiles: readonly Piece[]): Writer {
  const writer = onChannel().u8(LAST).u16le(tiles.length);
  for (const { rect } of tiles)
    writer
      .u16le(rect.x - area.x)
      .u16le(rect.y - area.y)
      .u16le(rect.width)
      .u16le(rect.height);
  return writer.u16le(CBT_REGION).u16le(1); // One tile set.
}

function tileSet(area: Rect, tiles: readonly Piece[], properties: number, coarseness: number): Writer {
  const blocks = Buffer.concat(
    tiles.map(({ rect, data }) => {
      const tile = new Writer(OVERHEAD_BYTES.tile + data.length).zeros(3); // All components use the one table.
      return block(
        Block.tile,
        tile
          .u16le((rect.x - area.x) / TILE_SIZE)
          .u16le((rect.y - area.y) / TILE_SIZE)
          .bytes(data),
      );
    }),
  );
  const writer = onChannel()
    .u16le(CBT_TILESET)
    .u16le(0)
    .u16le(LAST | (properties << 1));
  writer.u8(1).u8(TILE_SIZE).u16le(tiles.length).u32le(blocks.length); // One table of factors.
  const factors = quantizationFactors(coarseness);
  for (let index = 0; index < factors.length; index += 2) writer.u8(factors[index]! | (factors[index + 1]! << 4));
  return writer.bytes(blocks);
}

function* groupsOf(tiles: readonly Piece[], maxBytes: number): Generator<Piece[]> {
  let [group, bytes]: [Piece[], number] = [[], OVERHEAD_BYTES.message];
  for (const tile of tiles) {
    const tileBytes = OVERHEAD_BYTES.tile + tile.data.length;
    if (maxBytes < bytes + tileBytes) {
      yield group;
      [group, bytes] = [[], OVERHEAD_BYTES.message];
    }
    group.push(tile);
    bytes += tileBytes;
  }
  yield group;
}

export class RemoteFxEncoder {
  #frameIndex = 0;

  constructor(
    private readonly screen: Size,
    private readonly entropy: Entropy,
    private readonly maxMessageBytes = Infinity,
  ) {}

  /** Encodes a frame's video. It has read the screen by the time it returns. */
  async encode({ still, video, quality }: Frame): Promise<RemoteFxMessage[]> {
    const coarseness = coarsenessOf(quality);
    const tiles = await encode(still, video, { codec: 'remotefx', coarseness, entropy: this.entropy });
    return video.flatMap((area) => {
      const own = tiles.filter(({ rect }) => contains(area, rect));
      return Array.from(groupsOf(own, this.maxMessageBytes), (group) => ({
        area,
        data: this.#message(area, group, coarseness),
      }));
    });
  }

  #message(area: Rect, tiles: readonly Piece[], coarseness: number): Buffer {
    const properties = IMAGE_MODE | FIXED_PROPERTIES | (ENTROPY_CODES[this.entropy] << ENTROPY_SHIFT);
    // Each list here has one item: codecs, channels and regions.
    return Buffer.concat([
      block(Block.sync, new Writer().u32le(MAGIC).u16le(VERSION)),
      block(Block.context, onChannel(ALL_CHANNELS).u8(0).u16le(TILE_SIZE).u16le(properties)),
      block(Block.codecVersions, new Writer().u8(1).u8(CODEC_ID).u16le(VERSION)),
      block(Block.channels, new Writer().u8(1).u8(0).u16le(this.screen.width).u16le(this.screen.height)),
      block(Block.frameBegin, onChannel().u32le(this.#frameIndex++).u16le(1)),
      block(Block.region, region(area, tiles)),
      block(Block.tileSet, tileSet(area, tiles, properties, coarseness)),
      block(Block.frameEnd, onChannel()),
    ]);
  }
}
