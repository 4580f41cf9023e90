/** Server Redirection (MS-RDPBCGR 2.2.13), which names another host but no other port. */
import type { Destination } from '../vrde/contract.js';
import { Writer } from '../wire/writer.js';
import type { Greeting } from './connect/sequence.js';
import { SERVER_CHANNEL } from './mcs.js';

/** This PDU's header has no protocol version. */
const PDUTYPE_SERVER_REDIR_PKT = 10;
const SEC_REDIRECTION_PKT = 0x0400;
const Field = { targetNetAddress: 0x01, userName: 0x04, password: 0x10, dontStoreUserName: 0x20 } as const;
const PACKET_HEADER_BYTES = 12;
const PDU_HEADER_BYTES = 8;

function redirectionPdu({ host, user, token }: Destination): Buffer {
  const fields = new Writer();
  for (const text of [host, user, token]) {
    const bytes = Buffer.from(`${text}\0`, 'utf16le');
    fields.u32le(bytes.length).bytes(bytes);
  }
  return new Writer()
    .u16le(PDU_HEADER_BYTES + PACKET_HEADER_BYTES + fields.length)
    .u16le(PDUTYPE_SERVER_REDIR_PKT)
    .u16le(SERVER_CHANNEL)
    .zeros(2) // pad2Octets
    .u16le(SEC_REDIRECTION_PKT)
    .u16le(PACKET_HEADER_BYTES + fields.length)
    .u32le(0) // SessionID
    .u32le(Field.targetNetAddress | Field.userName | Field.password | Field.dontStoreUserName)
    .bytes(fields.finish())
    .finish();
}

/** Tells whether the client was sent. The token goes only under TLS, and rdesktop would stop to ask about the certificate. */
export function redirect({ link, method, settings }: Greeting, destination: Destination): boolean {
  if (!destination.isSamePort || method === 'rdp' || !settings.supportsRedirection || settings.mayBeRdesktop)
    return false;
  link.send(redirectionPdu(destination));
  link.flush();
  return true;
}
