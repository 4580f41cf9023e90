import { ignore } from '../base/async.js';
import { hasCode, messageOf, UsageError, UserError } from '../base/errors.js';
import { resultCodeLines, shimName } from './shim.js';

export const ExitCode = { success: 0, failure: 1, syntax: 2 } as const;

export function print(...lines: readonly string[]): void {
  if (0 < lines.length) process.stdout.write(`${lines.join('\n')}\n`);
}

export function note(line: string): void {
  process.stderr.write(`${shimName() ?? 'headbox'}: note: ${line}\n`);
}

/** A label padded as VirtualBox pads it, then the value. */
export function labelled(label: string, value: string | number, width = 29): string {
  return `${`${label}: `.padEnd(width)}${value}`;
}

/** Text from a viewer must not steer the operator's terminal, or pass for a line of output. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Zl}\p{Zp}]/gu, '\ufffd');
}

export function table(rows: readonly (readonly string[])[]): string[] {
  const widthOf = (column: number): number => Math.max(...rows.map((cells) => cells[column]?.length ?? 0));
  return rows.map((cells) =>
    printable(
      cells
        .map((cell, column) => cell.padEnd(widthOf(column)))
        .join('  ')
        .trimEnd(),
    ),
  );
}

function flushed(output: NodeJS.WriteStream): Promise<unknown> {
  // An error's event comes after the callback.
  return new Promise((resolve) => output.write('', () => setImmediate(resolve)));
}

/** Runs a program's work, and ends the process with VirtualBox's exit code for the outcome, or the one that it set. */
export async function exitAfter(program: string, work: () => Promise<void>, usageHint: () => string): Promise<never> {
  // Work is never broken off halfway for want of a reader, and only a fault other than that fails the command.
  let unwritten: Error | undefined;
  process.stderr.on('error', ignore);
  process.stdout.on('error', (error: Error) => {
    if (!hasCode(error, 'EPIPE', 'EIO')) unwritten = error;
  });
  let code: number;
  try {
    await work();
    await flushed(process.stdout);
    if (unwritten) throw new UserError(`The work is done, but its output could not be written: ${unwritten.message}`);
    code = Number(process.exitCode ?? ExitCode.success);
  } catch (error) {
    code = error instanceof UsageError ? ExitCode.syntax : ExitCode.failure;
    const isExpected = error instanceof UserError || (error instanceof Error && 'code' in error);
    const report = !isExpected && error instanceof Error ? (error.stack ?? error.message) : messageOf(error);
    const shim = shimName();
    for (const line of [...report.split('\n'), ...(shim ? resultCodeLines(error) : [])]) {
      process.stderr.write(`${shim ?? program}: error: ${printable(line)}\n`);
    }
    if (error instanceof UsageError) process.stderr.write(`${usageHint()}\n`);
  }
  // A third party's extension may have left a timer, so the end is not left to the event loop.
  for (const output of [process.stdout, process.stderr]) await flushed(output);
  process.exit(code);
}

/** VirtualBox's `0%...10%...`, on standard error. */
export class Progress {
  #tenthsShown = 0;

  /** @param share from 0 to 1 */
  readonly show = (share: number): void => {
    for (; this.#tenthsShown < Math.min(10, Math.floor(10 * share) + 1); this.#tenthsShown++)
      process.stderr.write(`${10 * this.#tenthsShown}%...`);
  };

  static async during<Result>(work: (show: Progress['show']) => Promise<Result>): Promise<Result> {
    const progress = new Progress();
    try {
      progress.show(0);
      const result = await work(progress.show);
      progress.show(1);
      process.stderr.write('100%');
      return result;
    } finally {
      process.stderr.write('\n');
    }
  }
}
