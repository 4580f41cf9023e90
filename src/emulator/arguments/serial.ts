import type { Uart } from '../../machine/settings.js';
import { device, keyValues } from './syntax.js';

const LISTENING = { server: 'on', wait: 'off' };

/** A serial port is a console with no password, so a bare port number means loopback. */
function tcpEndpoint(target: string): Record<string, string> {
  const [, host = '127.0.0.1', port = ''] = /^(?:\[?(.*?)\]?:)?(\d+)$/.exec(target) ?? [];
  return { backend: 'socket', host, port };
}

function backendOf({ mode, target: path }: Uart): Record<string, string> {
  switch (mode) {
    case 'disconnected':
      return { backend: 'null' };
    case 'server':
      return { backend: 'socket', path, ...LISTENING };
    case 'client':
      return { backend: 'socket', path };
    case 'tcpserver':
      return { ...tcpEndpoint(path), ...LISTENING };
    case 'tcpclient':
      return tcpEndpoint(path);
    case 'file':
      return { backend: 'file', path };
    case 'device':
      return { backend: 'serial', path };
  }
}

export function serialArguments(uarts: readonly Uart[]): string[] {
  return uarts.flatMap((uart, index) => {
    if (!uart.port) return [];
    const id = `uart${index + 1}`;
    return [
      ...['-chardev', keyValues({ ...backendOf(uart), id })],
      ...device('isa-serial', { chardev: id, index, iobase: uart.port.ioBase, irq: uart.port.irq }),
    ];
  });
}
