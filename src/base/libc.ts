/** The few Linux system calls that Node lacks. */
import { closeSync, openSync } from 'node:fs';
import type { Socket } from 'node:net';
import { constants, endianness } from 'node:os';
import { getSystemErrorName } from 'node:util';
import koffi from 'koffi';

const AF_UNIX = 1;
const SOCK_STREAM = 1;
const SOCK_DGRAM = 2;
const SOCK_CLOEXEC = 0o2000000;
const SOL_SOCKET = 1;
const SCM_RIGHTS = 1;
const MSG_NOSIGNAL = 0x4000;
const IPPROTO_TCP = 6;
const TCP_NOTSENT_LOWAT = 25;
const MSG_DONTWAIT = 0x40;
const MSG_CMSG_CLOEXEC = 0x40000000;
const SIOCOUTQ = 0x5411;
const TUNSETIFF = 0x400454ca;
const TAP_FLAGS = 0x0002 | 0x1000 | 0x4000; // IFF_TAP, IFF_NO_PI, IFF_VNET_HDR
const IFREQ = { bytes: 40, nameBytes: 16 };
const LOCK_EX = 2;
const LOCK_NB = 4;
const INT_BYTES = 4;

const ioVector = koffi.struct({ base: 'void *', length: 'size_t' });
const rightsMessage = koffi.struct({ length: 'size_t', level: 'int', type: 'int', descriptor: 'int' });
const messageHeader = koffi.struct({
  name: 'void *',
  nameLength: 'uint32_t',
  vectors: koffi.pointer(ioVector),
  vectorCount: 'size_t',
  control: koffi.pointer(rightsMessage),
  controlLength: 'size_t',
  flags: 'int',
});

type SystemCall = (...parameters: unknown[]) => number;

const libc = koffi.load('libc.so.6');
const flock: SystemCall = libc.func('int flock(int, int)');
const socket: SystemCall = libc.func('int socket(int, int, int)');
const connect: SystemCall = libc.func('int connect(int, void *, uint32_t)');
const socketpair: SystemCall = libc.func('int socketpair(int, int, int, _Out_ int *)');
const setsockopt: SystemCall = libc.func('int setsockopt(int, int, int, void *, uint32_t)');
const sendmsg: SystemCall = libc.func('sendmsg', 'long', ['int', koffi.pointer(messageHeader), 'int']);
const recvmsg: SystemCall = libc.func('long recvmsg(int, void *, int)');
const ioctl: SystemCall = libc.func('int ioctl(int, unsigned long, void *)');

function check(name: string, result: number): number {
  if (0 <= result) return result;
  const code = getSystemErrorName(-koffi.errno());
  throw Object.assign(new Error(`${name} failed with ${code}`), { code });
}

/** Takes an exclusive lock on an open file, unless another holds it. */
export function tryLockDescriptor(descriptor: number): boolean {
  const result = flock(descriptor, LOCK_EX | LOCK_NB);
  if (result < 0 && koffi.errno() === constants.errno.EWOULDBLOCK) return false;
  check('flock', result);
  return true;
}

/** Has the kernel take more for a TCP socket only while less than this is waiting to go out (tcp(7)). */
export function limitUnsentBytes(connection: Socket, bytes: number): void {
  // Node has no public way to the descriptor. Should this one go, only the tuning is lost.
  const descriptor = (connection as { _handle?: { fd?: number } })._handle?.fd ?? -1;
  setsockopt(descriptor, IPPROTO_TCP, TCP_NOTSENT_LOWAT, Int32Array.of(bytes), INT_BYTES);
}

/** Whether the other end of a Unix socket has yet to read something that was sent (unix(7)). */
export function hasUntakenBytes(descriptor: number): boolean {
  const count = Buffer.alloc(INT_BYTES);
  return ioctl(descriptor, SIOCOUTQ, count) === 0 && 0 < count.readInt32LE();
}

export function createSocketPair(): [number, number] {
  const pair: [number, number] = [0, 0];
  check('socketpair', socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair));
  return pair;
}

/** Connects to a Unix socket and gives the descriptor, which `net.connect` would hide. */
export function connectUnixSocket(path: string, kind: 'stream' | 'datagram' = 'stream'): number {
  // An abstract name begins with a zero, and ends with none.
  const address = Buffer.from(path.startsWith('@') ? `\0\0\0${path.slice(1)}` : `\0\0${path}\0`);
  address[endianness() === 'LE' ? 0 : 1] = AF_UNIX;
  const descriptor = check('socket', socket(AF_UNIX, (kind === 'stream' ? SOCK_STREAM : SOCK_DGRAM) | SOCK_CLOEXEC, 0));
  try {
    check('connect', connect(descriptor, address, address.length));
  } catch (error) {
    closeSync(descriptor);
    throw error;
  }
  return descriptor;
}

/** Sends bytes with a descriptor attached (unix(7), SCM_RIGHTS), and gives the number of bytes that went. */
export function sendDescriptor(carrier: number, bytes: Buffer, descriptor: number): number {
  const length = koffi.offsetof(rightsMessage, 'descriptor') + INT_BYTES;
  const message = {
    name: null,
    nameLength: 0,
    vectors: { base: bytes, length: bytes.length },
    vectorCount: 1,
    control: { length, level: SOL_SOCKET, type: SCM_RIGHTS, descriptor },
    controlLength: koffi.sizeof(rightsMessage),
    flags: 0,
  };
  return check('sendmsg', sendmsg(carrier, message, MSG_NOSIGNAL));
}

/** Takes a descriptor that is waiting on a Unix socket. */
export function receiveDescriptor(carrier: number): number {
  const [data, control, vector] = [
    Buffer.alloc(1),
    Buffer.alloc(koffi.sizeof(rightsMessage)),
    Buffer.alloc(koffi.sizeof(ioVector)),
  ];
  const message = Buffer.alloc(koffi.sizeof(messageHeader));
  // The kernel writes through these pointers, so they have to be the buffers' own addresses.
  const put = (into: Buffer, type: typeof ioVector, field: string, value: bigint | number): unknown =>
    into.writeBigUInt64LE(BigInt(value), koffi.offsetof(type, field));
  put(vector, ioVector, 'base', koffi.address(data));
  put(vector, ioVector, 'length', data.length);
  put(message, messageHeader, 'vectors', koffi.address(vector));
  put(message, messageHeader, 'vectorCount', 1);
  put(message, messageHeader, 'control', koffi.address(control));
  put(message, messageHeader, 'controlLength', control.length);
  check('recvmsg', recvmsg(carrier, message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC));
  if (control.readInt32LE(koffi.offsetof(rightsMessage, 'type')) !== SCM_RIGHTS) throw new Error('no descriptor came');
  return control.readInt32LE(koffi.offsetof(rightsMessage, 'descriptor'));
}

/** A tap interface that lasts as long as its descriptor. The kernel puts a number in place of `%d`. */
export function createTap(pattern: string): { name: string; descriptor: number } {
  const descriptor = openSync('/dev/net/tun', 'r+');
  const request = Buffer.alloc(IFREQ.bytes);
  request.write(pattern);
  request.writeUInt16LE(TAP_FLAGS, IFREQ.nameBytes);
  try {
    check('TUNSETIFF', ioctl(descriptor, TUNSETIFF, request));
  } catch (error) {
    closeSync(descriptor);
    throw error;
  }
  return { name: request.toString('latin1', 0, request.indexOf(0)), descriptor };
}
