/** The encodings that this server knows (rfbproto, "Encodings"). */
export const Encoding = {
  raw: 0,
  copyRect: 1,
  hextile: 5,
  tight: 7,
  zrle: 16,
  /** Levels 0 to 9 follow each of these two. */
  firstJpegLevel: -32,
  firstCompressionLevel: -256,
  desktopSize: -223,
  cursor: -239,
  qemuKeyEvent: -258,
  qemuAudio: -259,
  qemuLedState: -261,
  desktopName: -307,
  extendedDesktopSize: -308,
  fence: -312,
  continuousUpdates: -313,
  cursorWithAlpha: -314,
  extendedMouseButtons: -316,
  extendedClipboard: 0xc0a1e5ce | 0,
} as const;
