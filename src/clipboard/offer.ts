/** Text is UTF-8 with a line feed at each line's end, and an image is a PNG. More formats may be added. */
export type ClipboardFormat = 'text' | 'image';

/** What one side has copied. Nothing travels until the other side pastes. */
export interface ClipboardOffer {
  readonly formats: readonly ClipboardFormat[];
  /** Gives nothing if it has been replaced, is too large or does not come. It never rejects. */
  fetch(format: ClipboardFormat): Promise<Buffer | undefined>;
}

/** For one item in any form: a bitmap of a 4K screen fits. */
export const MAX_CLIPBOARD_BYTES = 32 * 1024 * 1024;
