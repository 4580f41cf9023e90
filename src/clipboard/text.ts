/** Between the clipboard's own form of text and those of its peers. */

/** Ends the text at a zero, and each line with a line feed alone. */
export function importText(text: string): Buffer {
  const end = text.indexOf('\0');
  return Buffer.from((end < 0 ? text : text.slice(0, end)).replaceAll('\r\n', '\n'));
}

export function withCarriageReturns(text: Buffer): string {
  return text.toString().replaceAll('\n', '\r\n');
}

/** What Latin-1 lacks becomes a question mark. */
export function asLatin1(text: Buffer): Buffer {
  return Buffer.from(
    text
      .toString()
      .normalize('NFC')
      .replace(/[\u0100-\u{10ffff}]/gu, '?'),
    'latin1',
  );
}
