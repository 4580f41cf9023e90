/** RFB's versions 3.3, 3.7 and 3.8, and initialization (RFC 6143, 7.1.1, 7.3 and appendix A). */
import type { Size } from '../codec/image.js';
import type { ByteStream } from '../wire/byte-stream.js';
import { ProtocolError } from '../wire/reader.js';
import { Writer } from '../wire/writer.js';
import { SERVER_FORMAT, writePixelFormat } from './pixel-format.js';

const GREETING = Buffer.from('RFB 003.008\n');

export type MinorVersion = 3 | 7 | 8;

export function lengthPrefixed(writer: Writer, text: string): Buffer {
  const bytes = Buffer.from(text);
  return writer.u32be(bytes.length).bytes(bytes).finish();
}

export async function agreeOnVersion(stream: ByteStream): Promise<MinorVersion> {
  stream.write(GREETING);
  const minor = /^RFB 003\.(\d{3})\n$/.exec((await stream.read(GREETING.length)).toString('latin1'))?.[1];
  if (minor === undefined) throw new ProtocolError('the client does not speak RFB 3');
  // Any other number, such as Apple's 3.889, means 3.3.
  return minor === '008' ? 8 : minor === '007' ? 7 : 3;
}

/** The client's wish to be alone is read and ignored: who may be connected is for the server's settings to say. */
export async function initialize(stream: ByteStream, screen: Size, name: string): Promise<void> {
  await stream.read(1);
  const writer = new Writer().u16be(screen.width).u16be(screen.height);
  writePixelFormat(writer, SERVER_FORMAT);
  stream.write(lengthPrefixed(writer, name));
}
