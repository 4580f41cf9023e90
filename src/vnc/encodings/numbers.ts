/** The encodings that this server knows (rfbproto, "Encodings"). */
export const Encoding = {
  raw: 0,
  hextile: 5,
  tight: 7,
  zrle: 16,
  desktopSize: -223,
  cursor: -239,
  qemuKeyEvent: -258,
  qemuLedState: -261,
  desktopName: -307,
  cursorWithAlpha: -314,
  extendedMouseButtons: -316,
} as const;
