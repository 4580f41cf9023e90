/** RFB's PIXEL_FORMAT (RFC 6143, 7.4), and the three forms in which encodings write a pixel. */
import { type Channel, type Channels, packedChannels, type PixelForm, RGB888 } from '../codec/pixel-format.js';
import { ProtocolError, type Reader } from '../wire/reader.js';
import { Writer } from '../wire/writer.js';

export const PIXEL_FORMAT_BYTES = 16;
const SET_COLOUR_MAP_ENTRIES = 1;
const COLOUR_MAP_SIZE = 256;
const MAX_INTENSITY = 0xffff;

/** The colour map is fixed, with each entry's number made of its colour; then it is just another true colour. */
const COLOUR_MAP_CHANNELS = packedChannels(3, 3, 2);

export interface PixelFormat extends Channels {
  readonly bitsPerPixel: number;
  readonly depth: number;
  readonly bigEndian: boolean;
  readonly trueColour: boolean;
}

export const SERVER_FORMAT: PixelFormat = {
  ...RGB888,
  bitsPerPixel: 32,
  depth: 24,
  bigEndian: false,
  trueColour: true,
};

function channelsOf({ red, green, blue }: Channels): Channel[] {
  return [red, green, blue];
}

export function writePixelFormat(writer: Writer, format: PixelFormat): void {
  writer.bytes([format.bitsPerPixel, format.depth, Number(format.bigEndian), Number(format.trueColour)]);
  for (const { max } of channelsOf(format)) writer.u16be(max);
  for (const { shift } of channelsOf(format)) writer.u8(shift);
  writer.zeros(3);
}

export function parsePixelFormat(reader: Reader): PixelFormat {
  const layout = { bitsPerPixel: reader.u8(), depth: reader.u8(), bigEndian: !!reader.u8(), trueColour: !!reader.u8() };
  if (![8, 16, 32].includes(layout.bitsPerPixel)) {
    throw new ProtocolError(`a pixel has 8, 16 or 32 bits, not ${layout.bitsPerPixel}`);
  }
  if (!layout.trueColour) return { ...layout, ...COLOUR_MAP_CHANNELS };

  const [redMax, greenMax, blueMax] = [reader.u16be(), reader.u16be(), reader.u16be()];
  const channel = (max: number): Channel => {
    const shift = reader.u8();
    if (2 ** layout.bitsPerPixel <= max * 2 ** shift) throw new ProtocolError('a colour does not fit into its pixel');
    return { max, shift };
  };
  return { ...layout, red: channel(redMax), green: channel(greenMax), blue: channel(blueMax) };
}

/** 7.6.2. */
export function colourMapMessage(): Buffer {
  const firstColour = 0;
  const writer = new Writer().u8(SET_COLOUR_MAP_ENTRIES).zeros(1).u16be(firstColour).u16be(COLOUR_MAP_SIZE);
  for (let entry = 0; entry < COLOUR_MAP_SIZE; entry++) {
    for (const { max, shift } of channelsOf(COLOUR_MAP_CHANNELS)) {
      writer.u16be(Math.round((((entry >>> shift) & max) * MAX_INTENSITY) / max));
    }
  }
  return writer.finish();
}

function formOf({ red, green, blue }: Channels, size: number, bigEndian: boolean, unusedLowBits = 0): PixelForm {
  return { red, green, blue, size, bigEndian, unusedLowBits };
}

export function plainForm(format: PixelFormat): PixelForm {
  return formOf(format, format.bitsPerPixel / 8, format.bigEndian);
}

/** ZRLE's CPIXEL, which leaves out an unused byte (7.7.5). */
export function zrleForm(format: PixelFormat): PixelForm {
  const used = channelsOf(format).reduce((bits, { max, shift }) => bits | (max << shift), 0);
  if (format.trueColour && format.bitsPerPixel === 32 && format.depth <= 24) {
    if (used >>> 24 === 0) return formOf(format, 3, format.bigEndian);
    if ((used & 0xff) === 0) return formOf(format, 3, format.bigEndian, 8);
  }
  return plainForm(format);
}

/** Tight's TPIXEL: red, green and blue in that order, if each has a whole byte. */
export function tightForm(format: PixelFormat): PixelForm {
  const wholeBytes = channelsOf(format).every(({ max }) => max === 0xff);
  return format.bitsPerPixel === 32 && format.depth === 24 && wholeBytes ? formOf(RGB888, 3, true) : plainForm(format);
}
