/** The formats of Windows' clipboard that are carried, and lists of them (MS-RDPECLIP 2.2.3.1). */
import { bitmapToPng, pngToBitmap } from '../../clipboard/bitmap.js';
import type { ClipboardFormat } from '../../clipboard/offer.js';
import { importText, withCarriageReturns } from '../../clipboard/text.js';
import { atMost, type Reader } from '../../wire/reader.js';
import { Writer } from '../../wire/writer.js';
import { terminatedText } from '../text.js';

const SHORT_NAME_BYTES = 32;
const MAX_FORMATS = 1024;

export interface WindowsFormat {
  readonly format: ClipboardFormat;
  /** For a format with a name, this is the server's own choice. */
  readonly id: number;
  readonly names: readonly string[];
  fromClient(data: Buffer): Buffer | Promise<Buffer>;
  toClient(data: Buffer): Buffer | Promise<Buffer>;
}

const unchanged = (data: Buffer): Buffer => data;

/** The better of two comes first. */
export const WINDOWS_FORMATS: readonly WindowsFormat[] = [
  {
    format: 'text',
    id: 13, // CF_UNICODETEXT
    names: [],
    fromClient: (data) => importText(data.toString('utf16le')),
    toClient: (text) => Buffer.from(`${withCarriageReturns(text)}\0`, 'utf16le'),
  },
  { format: 'image', id: 0xc0f0, names: ['PNG', 'image/png'], fromClient: unchanged, toClient: unchanged },
  // FreeRDP knows PNG by this number, and only without a name.
  { format: 'image', id: 0xd011, names: [], fromClient: unchanged, toClient: unchanged },
  { format: 'image', id: 8 /* CF_DIB */, names: [], fromClient: bitmapToPng, toClient: pngToBitmap },
];

export function formatList(formats: readonly ClipboardFormat[], hasLongNames: boolean): Buffer {
  const writer = new Writer();
  for (const { id, names } of WINDOWS_FORMATS.filter(({ format }) => formats.includes(format))) {
    const name = Buffer.from(`${names[0] ?? ''}\0`, 'utf16le');
    writer
      .u32le(id)
      .bytes(name)
      .zeros(hasLongNames ? 0 : SHORT_NAME_BYTES - name.length);
  }
  return writer.finish();
}

function readLongName(list: Reader): string {
  let name = '';
  for (let unit = list.u16le(); unit !== 0; unit = list.u16le())
    if (name.length < SHORT_NAME_BYTES) name += String.fromCharCode(unit);
  return name;
}

/** Gives the client's number for each format that both sides know. */
export function parseFormatList(list: Reader, names: 'long' | 'utf16le' | 'latin1'): Map<WindowsFormat, number> {
  const offered = new Map<WindowsFormat, number>();
  // Some clients leave a few bytes over at the end.
  for (let count = 1; 4 + 2 <= list.remaining; atMost(MAX_FORMATS, count++, 'the number of formats')) {
    const id = list.u32le();
    const name = names === 'long' ? readLongName(list) : terminatedText(list.bytes(SHORT_NAME_BYTES), names);
    const known = WINDOWS_FORMATS.find((format) => (name === '' ? format.id === id : format.names.includes(name)));
    if (known) offered.set(known, id);
  }
  return offered;
}
