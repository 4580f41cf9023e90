/** Decodes a field up to its terminator, if it has one. */
export function terminatedText(bytes: Buffer, encoding: 'utf16le' | 'utf8' | 'latin1'): string {
  return bytes.toString(encoding).split('\0', 1).join('');
}
