import { resolve } from 'node:path';
import { UserError } from '../../base/errors.js';
import { LIMITS, type Uart } from '../../machine/settings.js';
import { parseInteger, type ValueType } from '../values.js';
import { nth, setting } from './setting.js';

/** A Unix socket's path holds no more. */
const MAX_SOCKET_PATH_BYTES = 107;

const port: ValueType<Uart['port']> = {
  syntax: 'off | <I/O base> <IRQ>',
  read(words) {
    const word = words.next();
    if (['off', 'disable'].includes(word.toLowerCase())) return undefined;
    return { ioBase: parseInteger(words, word, 1, LIMITS.port), irq: parseInteger(words, words.next(), 0, LIMITS.irq) };
  },
};

const connection: ValueType<Omit<Uart, 'port'>> = {
  syntax:
    'disconnected | server <socket> | client <socket> | tcpserver [<host>:]<port> | tcpclient <host>:<port> | ' +
    'file <path> | <device>',
  read(words) {
    const word = words.next();
    const mode = word.toLowerCase();
    if (mode === 'disconnected') return { mode, target: '' };
    if (mode === 'file') return { mode, target: resolve(words.next()) };
    if (mode === 'server' || mode === 'client') {
      const target = resolve(words.next());
      if (Buffer.byteLength(target) <= MAX_SOCKET_PATH_BYTES) return { mode, target };
      throw new UserError(`The socket path '${target}' is longer than ${MAX_SOCKET_PATH_BYTES} bytes; shorten it`);
    }
    if (mode === 'tcpserver' || mode === 'tcpclient') {
      const target = words.next();
      parseInteger(words, target.slice(target.lastIndexOf(':') + 1), 1, LIMITS.port);
      return { mode, target };
    }
    if (word.startsWith('/')) return { mode: 'device', target: word };
    throw words.invalid(word, connection.syntax);
  },
};

export const SERIAL_OPTIONS = {
  uart: setting({
    type: port,
    count: LIMITS.uarts,
    help: 'A serial port. COM1 is `0x3F8 4`.',
    apply: ({ uarts }, value, index) => (nth(uarts, index).port = value),
  }),
  uartmode: setting({
    type: connection,
    count: LIMITS.uarts,
    help: "The port's other end. `tcpserver` listens on loopback unless a host is given.",
    apply: ({ uarts }, value, index) => Object.assign(nth(uarts, index), value),
  }),
};
