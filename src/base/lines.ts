import type { Readable } from 'node:stream';

/** Calls `onMessage` with each line of JSON. A line that is too long or is not JSON ends the stream with an error. */
export function readJsonLines(stream: Readable, maxLineLength: number, onMessage: (message: unknown) => void): void {
  let unfinished = '';
  stream.setEncoding('utf8').on('data', (chunk: string) => {
    const lines = (unfinished + chunk).split('\n');
    unfinished = lines.pop() ?? '';
    try {
      if (maxLineLength < unfinished.length) throw new Error(`a line is longer than ${maxLineLength} characters`);
      for (const line of lines) onMessage(JSON.parse(line));
    } catch (error) {
      stream.destroy(error as Error);
    }
  });
}

export function jsonLine(message: unknown): string {
  return `${JSON.stringify(message)}\n`;
}
