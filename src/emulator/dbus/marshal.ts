/**
 * The part of D-Bus's wire format that QEMU's display uses (D-Bus specification, "Marshaling").
 * It is ours because dbus-native needs Node 22, and dbus-next needs a compiled module to pass descriptors.
 */
import { ProtocolError, type Reader } from '../../wire/reader.js';
import type { Writer } from '../../wire/writer.js';

/** A value to be written as type `v`. When read, a variant is just its value. */
export interface Variant {
  readonly signature: string;
  readonly value: unknown;
}

const STRUCT_ALIGNMENT = 8;
const ALIGNMENTS: Record<string, number> = {
  y: 1,
  g: 1,
  v: 1,
  q: 2,
  t: 8,
  '(': STRUCT_ALIGNMENT,
  '{': STRUCT_ALIGNMENT,
};

export function paddingAfter(offset: number, alignment = STRUCT_ALIGNMENT): number {
  return (alignment - (offset % alignment)) % alignment;
}

function paddingBefore(type: string, offset: number): number {
  return paddingAfter(offset, ALIGNMENTS[type.charAt(0)] ?? 4);
}

/** Splits a signature into complete types: `sa{sv}u` into `s`, `a{sv}` and `u`. */
function typesOf(signature: string): string[] {
  const types: string[] = [];
  let depth = 0;
  let type = '';
  for (const code of signature) {
    type += code;
    if (code === '(' || code === '{') depth++;
    if (code === ')' || code === '}') depth--;
    if (depth === 0 && code !== 'a') {
      types.push(type);
      type = '';
    }
  }
  return types;
}

function readString(reader: Reader, length: number): string {
  const text = reader.bytes(length).toString();
  reader.skip(1);
  return text;
}

/** An array of bytes comes as a view of the message, not a copy. */
function readArray(reader: Reader, element: string): unknown {
  const length = reader.u32le();
  reader.skip(paddingBefore(element, reader.offset));
  if (element === 'y') return reader.bytes(length);
  const items: unknown[] = [];
  for (const end = reader.offset + length; reader.offset < end;) items.push(readValue(reader, element));
  return element.startsWith('{') ? new Map(items as [unknown, unknown][]) : items;
}

function readValue(reader: Reader, type: string): unknown {
  reader.skip(paddingBefore(type, reader.offset));
  switch (type.charAt(0)) {
    case 'y':
      return reader.u8();
    case 'q':
      return reader.u16le();
    case 't':
      return reader.bytes(8).readBigUInt64LE();
    case 'b':
      return reader.u32le() !== 0;
    case 'i':
      return reader.i32le();
    case 'u':
    case 'h':
      return reader.u32le();
    case 's':
    case 'o':
      return readString(reader, reader.u32le());
    case 'g':
      return readString(reader, reader.u8());
    case 'v':
      return readValue(reader, readString(reader, reader.u8()));
    case 'a':
      return readArray(reader, type.slice(1));
    case '(':
    case '{':
      return readValues(reader, type.slice(1, -1));
    default:
      throw new ProtocolError(`D-Bus type '${type}' is not supported`);
  }
}

export function readValues(reader: Reader, signature: string): unknown[] {
  return typesOf(signature).map((type) => readValue(reader, type));
}

function writeArray(writer: Writer, element: string, items: readonly unknown[]): void {
  const lengthAt = writer.length;
  writer.u32le(0).zeros(paddingBefore(element, writer.length));
  const start = writer.length;
  for (const item of items) writeValue(writer, element, item);
  writer.finish().writeUInt32LE(writer.length - start, lengthAt);
}

function writeValue(writer: Writer, type: string, value: unknown): void {
  writer.zeros(paddingBefore(type, writer.length));
  const code = type.charAt(0);
  if (code === 'y') {
    writer.u8(value as number);
  } else if (code === 'q') {
    writer.u16le(value as number);
  } else if (type === 'ay') {
    writer.u32le((value as Buffer).length).bytes(value as Buffer);
  } else if ('iuh'.includes(code)) {
    writer.u32le(value as number);
  } else if ('sog'.includes(code)) {
    const bytes = Buffer.from(value as string);
    writer
      .uintLe(bytes.length, code === 'g' ? 1 : 4)
      .bytes(bytes)
      .u8(0);
  } else if (code === 'v') {
    const { signature, value: inner } = value as Variant;
    writeValues(writer, `g${signature}`, [signature, inner]);
  } else if (code === 'a') {
    writeArray(writer, type.slice(1), value as unknown[]);
  } else if ('({'.includes(code)) {
    writeValues(writer, type.slice(1, -1), value as unknown[]);
  } else {
    throw new TypeError(`D-Bus type '${type}' cannot be written`);
  }
}

export function writeValues(writer: Writer, signature: string, values: readonly unknown[]): void {
  for (const [index, type] of typesOf(signature).entries()) writeValue(writer, type, values[index]);
}
