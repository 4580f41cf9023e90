/** A scripted client of VirtualBox's `vrdpusb` channel, with one HID keyboard. No real one is packaged. */
import { once } from 'node:events';
import { connect } from 'node:net';
import tls from 'node:tls';
import { Writer } from '../../src/wire/writer.ts';
import { EXAMPLE } from '../rdp/examples.ts';
import { ACTIVATE, LOG_ON, onStaticChannel } from '../rdp/script.ts';
import { hex } from './bytes.ts';
import { Changes } from './changes.ts';

export const VrdpCode = {
  open: 0,
  close: 1,
  setConfiguration: 3,
  claim: 4,
  queue: 7,
  reap: 8,
  cancel: 10,
  list: 11,
  negotiate: 12,
};
const CHANNEL = 1004;
const DEVICE_ID = 0x0201;
const [TPKT, SEND_DATA] = [0x03, 0x68];
const [INTERRUPT, GET_DESCRIPTOR, SETUP_BYTES, STALL] = [3, 6, 8, 1];

/** Eight modifier bits, a spare byte and six keys (HID 1.11, appendix B.1). */
const REPORT = hex('0501 0906 a101 0507 19e0 29e7 1500 2501 7501 9508 8102 9501 7508 8101 9506 2565 1900 2965 8100 c0');
export const KEYBOARD = {
  device: hex('12 01 1001 000000 08 3412 7856 0201 000000 01'),
  configuration: hex(`09 02 2200 01 01 00 80 32  09 04 00 00 01 030101 00
    09 21 1101 00 01 22 ${REPORT.length.toString(16)}00  07 05 81 03 0800 0a`),
};

export class VrdpClient {
  readonly changes = new Changes();
  /** What the server has asked for, by code. */
  readonly codes: number[] = [];
  isPlugged = true;
  product = 'Scripted keyboard';
  configuration = KEYBOARD.configuration;
  #waiting: number[] = [];
  #unread = Buffer.alloc(0);

  private constructor(readonly socket: tls.TLSSocket) {
    socket.on('error', () => {}).on('data', (bytes) => this.#receive(bytes));
  }

  static async connect(port: number) {
    const [request, , ...rest] = LOG_ON;
    const plain = connect(port, '127.0.0.1');
    plain.write(request);
    await once(plain, 'data');
    const client = new VrdpClient(tls.connect({ socket: plain, rejectUnauthorized: false }));
    const settings = Buffer.from(EXAMPLE.connectInitial);
    settings.write('vrdpusb', settings.indexOf('rdpdr'));
    client.socket.write(Buffer.concat([settings, ...rest, ...ACTIVATE]));
    return client;
  }

  /** Presses and releases a key, by its HID usage. */
  async type(usage: number) {
    for (const key of [usage, 0]) {
      const handle = await this.changes.until(() => this.#waiting.shift() ?? Promise.reject(new Error('nobody polls')));
      this.#complete(handle, Buffer.from([0, 0, key, 0, 0, 0, 0, 0]));
    }
  }

  #receive(bytes: Buffer) {
    this.#unread = Buffer.concat([this.#unread, bytes]);
    while (4 <= this.#unread.length) {
      const pdu = this.#unread;
      const length = pdu[0] === TPKT ? pdu.readUInt16BE(2) : pdu[1] & 0x80 ? pdu.readUInt16BE(1) & 0x7fff : pdu[1];
      if (pdu.length < length) return;
      this.#unread = pdu.subarray(length);
      if (pdu[0] !== TPKT || pdu[7] !== SEND_DATA || pdu.readUInt16BE(10) !== CHANNEL) continue;
      const message = pdu.subarray(pdu[13] & 0x80 ? 15 : 14, length).subarray(8 + 4);
      this.#answer(message[0], message.subarray(1));
      this.changes.notify(this.codes.push(message[0]));
    }
  }

  #answer(code: number, body: Buffer) {
    if (code === VrdpCode.negotiate) this.#send(code, hex('00'));
    if (code === VrdpCode.list)
      this.#send(code, Buffer.concat([...(this.isPlugged ? [this.#entry()] : []), hex('0000 ffff')]));
    if (code === VrdpCode.cancel) this.#waiting = this.#waiting.filter((handle) => handle !== body.readUInt32LE(4));
    if (code === VrdpCode.close) this.#waiting = [];
    if (code !== VrdpCode.queue) return;
    const [handle, setup] = [body.readUInt32LE(4), body.subarray(19, 19 + SETUP_BYTES)];
    if (body[8] === INTERRUPT) return void this.#waiting.push(handle);
    if (setup[0] < 0x80) return this.#complete(handle, Buffer.alloc(0));
    const found = setup[1] === GET_DESCRIPTOR && { 1: KEYBOARD.device, 2: this.configuration, 0x22: REPORT }[setup[3]];
    if (found) this.#complete(handle, Buffer.concat([setup, found.subarray(0, setup.readUInt16LE(6))]));
    else this.#complete(handle, setup, STALL);
  }

  #entry() {
    const product = Buffer.from(`${this.product}\0`);
    const entry = new Writer().u16le(25 + product.length).u32le(DEVICE_ID);
    return entry.bytes(hex('1001 000000 3412 7856 0201 0000 1900 0000 0200')).bytes(product).finish();
  }

  #complete(handle: number, data: Buffer, error = 0) {
    const completion = new Writer().u32le(DEVICE_ID).u8(1).u8(error).u32le(handle).u32le(data.length);
    this.#send(VrdpCode.reap, completion.bytes(data).finish());
  }

  #send(code: number, body: Buffer) {
    this.socket.write(
      onStaticChannel(
        CHANNEL,
        new Writer()
          .u32le(1 + body.length)
          .u8(code)
          .bytes(body)
          .finish(),
      ),
    );
  }

  async remove() {
    this.socket.destroy();
  }
}
