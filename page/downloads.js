const URL_LIFETIME_MS = 60_000;
const BYTE_ORDER_MARK = '\ufeff';

export function download(name, blob) {
  const href = URL.createObjectURL(blob);
  Object.assign(document.createElement('a'), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), URL_LIFETIME_MS);
}

/** mstsc asks for a password before it connects only if it has a user's name. It writes these files in UTF-16. */
export function rdpFile(host, port, user) {
  const settings = [
    `full address:s:${host}:${port}`,
    ...(user ? [`username:s:${user}`, 'prompt for credentials:i:1'] : []),
    'session bpp:i:32',
    'dynamic resolution:i:1',
    'autoreconnection enabled:i:1',
  ];
  // A line break in a name would begin a setting of its own.
  const text = BYTE_ORDER_MARK + settings.map((line) => `${line.replace(/[\p{Cc}\p{Zl}\p{Zp}]/gu, ' ')}\r\n`).join('');
  const bytes = new DataView(new ArrayBuffer(2 * text.length));
  for (let at = 0; at < text.length; at++) bytes.setUint16(2 * at, text.charCodeAt(at), true);
  return new Blob([bytes], { type: 'application/x-rdp' });
}
