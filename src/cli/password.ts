/** Gets a password without it ever being on a command line. */
import { createReadStream } from 'node:fs';
import { createInterface } from 'node:readline';
import { type Readable, Writable } from 'node:stream';
import { messageOf, UserError } from '../base/errors.js';
import { decodeText } from '../base/files.js';

const MAX_FILE_BYTES = 4096;
/** RDP's logon has room for 256 UTF-16 units, with the terminator. */
const MAX_PASSWORD_LENGTH = 255;

async function readFirstLine(source: Readable, name: string): Promise<string> {
  let bytes = Buffer.alloc(0);
  try {
    for await (const chunk of source) {
      bytes = Buffer.concat([bytes, chunk as Buffer]);
      if (MAX_FILE_BYTES < bytes.length) throw new Error(`it is longer than ${MAX_FILE_BYTES} bytes`);
    }
    return decodeText(bytes)
      .split(/[\r\n]/, 1)
      .join('');
  } catch (error) {
    throw new UserError(`Cannot read a password from ${name}: ${messageOf(error)}`);
  }
}

async function prompt(): Promise<string> {
  const noEcho = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = createInterface({ input: process.stdin, output: noEcho, terminal: true, historySize: 0 });
  const lines = terminal[Symbol.asyncIterator]();
  const ask = async (question: string): Promise<string> => {
    process.stderr.write(question);
    const line = await lines.next();
    process.stderr.write('\n');
    if (line.done) throw new UserError('Cancelled; nothing was changed');
    return line.value;
  };
  try {
    const password = await ask('Password: ');
    if (password !== (await ask('Again: '))) throw new UserError('The two passwords differ; nothing was changed');
    return password;
  } finally {
    terminal.close();
  }
}

/** @param file a path or `stdin`; with none, the user is asked */
export async function readPassword(file: string | undefined): Promise<string> {
  const fromStdin = file === undefined || file === 'stdin' || file === '-';
  let password: string;
  if (!fromStdin) password = await readFirstLine(createReadStream(file), `'${file}'`);
  else password = await (process.stdin.isTTY ? prompt() : readFirstLine(process.stdin, 'standard input'));
  if (password === '' || MAX_PASSWORD_LENGTH < password.length || password.includes('\0')) {
    throw new UserError(`A password needs 1 to ${MAX_PASSWORD_LENGTH} characters, on the first line of a text file`);
  }
  return password;
}
