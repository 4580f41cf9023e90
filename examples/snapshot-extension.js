/**
 * A whole VRDE extension. Each line that a client sends is typed into the guest, and answered with the screen as a PPM.
 *
 *   headbox modifyvm demo --vrde on --vrdeextpack RDP,./snapshot-extension.js
 *   echo | nc -q 1 localhost 5800 > screen.ppm
 */
const MAX_LINE_LENGTH = 200;
const NEWLINE = 0x0a;

function toPpm({ width, height, pixels }) {
  const rgb = Buffer.alloc(3 * pixels.length);
  pixels.forEach((pixel, index) => rgb.writeUIntBE(pixel & 0xffffff, 3 * index, 3));
  return Buffer.concat([Buffer.from(`P6 ${width} ${height} 255\n`), rgb]);
}

async function readLine(stream) {
  const line = [];
  for (let [byte] = await stream.read(1); byte !== NEWLINE; [byte] = await stream.read(1)) {
    if (MAX_LINE_LENGTH < line.push(byte)) throw new Error(`a line is longer than ${MAX_LINE_LENGTH} bytes`);
  }
  return line;
}

/** @type {import('headbox').Extension} */
export default {
  name: 'Snapshot',
  defaultPorts: '5800',

  async serve({ stream, admit }) {
    const machine = await admit({ name: 'snapshot' }, { changed() {}, ended() {} });
    while (true) {
      // An ASCII character is its own keysym.
      for (const keysym of await readLine(stream)) {
        machine.keysym(keysym, true);
        machine.keysym(keysym, false);
      }
      stream.write(toPpm(machine.screen));
      await stream.flushed();
    }
  },
};
