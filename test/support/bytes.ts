/** Hexadecimal with any spacing. `00*8` is eight zero bytes. */
export function hex(text: string) {
  const expanded = text.replace(/\b(..)\*(\d+)/g, (_, byte, count) => byte.repeat(Number(count)));
  return Buffer.from(expanded.replace(/\s/g, ''), 'hex');
}
