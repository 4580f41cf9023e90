/** The connection sequence up to licensing (MS-RDPBCGR 1.3.1.1). */
import type { Connection, Credentials } from '../../vrde/contract.js';
import { ProtocolError, type Reader } from '../../wire/reader.js';
import { readTpkt } from '../framing.js';
import { Link, SecurityFlag } from '../link.js';
import { attachUserConfirm, channelJoinConfirm, FIRST_STATIC_CHANNEL, IO_CHANNEL } from '../mcs.js';
import { parseCookie } from '../reconnect.js';
import { runCredSsp } from '../security/credssp.js';
import { chooseMethod, FAILURE_FOR, type Method, PROTOCOL_OF } from '../security/method.js';
import { serverKey } from '../security/server-key.js';
import { ENCRYPTION_128_BIT, KeyExchange, RANDOM_BYTES } from '../security/standard.js';
import { type Login, parseClientInfo } from './client-info.js';
import { type ClientSettings, parseConnectInitial } from './client-settings.js';
import { validClientLicence } from './licence.js';
import {
  negotiationFailure,
  negotiationResponse,
  parseConnectionRequest,
  plainConfirm,
  Protocol,
} from './negotiation.js';
import { connectResponse, NO_RDP_ENCRYPTION } from './server-settings.js';

/** Twice what a client with every static channel sends. */
const MAX_DOMAIN_PDUS = 72;

export interface Greeting {
  readonly link: Link;
  readonly method: Method;
  readonly settings: ClientSettings;
  readonly login: Login;
  readonly cookie: Credentials | undefined;
  readonly takesMppc: boolean;
  readonly userChannel: number;
}

interface Security {
  readonly method: Method;
  readonly requestedProtocols: number;
  /** What NLA has delivered. */
  readonly login?: Login;
}

async function negotiate(connection: Connection, allowed: readonly [Method, ...Method[]]): Promise<Security> {
  const { stream } = connection;
  const offered = parseConnectionRequest(await readTpkt(stream));
  const requestedProtocols = offered ?? Protocol.rdp;
  const method = chooseMethod(allowed, requestedProtocols);
  if (!method) {
    stream.write(negotiationFailure(FAILURE_FOR[allowed[0]]));
    throw new ProtocolError(`the client does not offer ${allowed[0].toUpperCase()}, which Security/Method requires`);
  }
  const response = offered === undefined ? plainConfirm() : negotiationResponse(PROTOCOL_OF[method]);
  if (method === 'rdp') {
    stream.write(response);
    return { method, requestedProtocols };
  }
  const certificate = await stream.startTls(response);
  return {
    method,
    requestedProtocols,
    login: method === 'nla' ? await runCredSsp(connection, certificate) : undefined,
  };
}

/** Answers whatever joins come, without counting on any, and gives the next message on the I/O channel. */
async function nextMessage(link: Link, user: number): Promise<Reader> {
  for (let count = 0; count < MAX_DOMAIN_PDUS; count++) {
    const pdu = await link.receive();
    if (pdu.kind === 'attach-user') link.sendFrame(attachUserConfirm(user));
    else if (pdu.kind === 'join') link.sendFrame(channelJoinConfirm(user, pdu.channel));
    else if (pdu.kind === 'data' && pdu.channel === IO_CHANNEL) return pdu.data;
    else if (pdu.kind === 'disconnect') throw new ProtocolError('the client left');
  }
  throw new ProtocolError(`the client sent more than ${MAX_DOMAIN_PDUS} PDUs before its logon`);
}

function withFlag(message: Reader, flag: number, what: string): Reader {
  if (!(message.u32le() & flag)) throw new ProtocolError(`the client sent no ${what}`);
  return message;
}

export async function greet(connection: Connection, allowed: readonly [Method, ...Method[]]): Promise<Greeting> {
  const { stream } = connection;
  const { method, requestedProtocols, login } = await negotiate(connection, allowed);
  const settings = parseConnectInitial(await readTpkt(stream));
  if (method === 'rdp' && !(settings.encryptionMethods & ENCRYPTION_128_BIT)) {
    throw new ProtocolError('the client has no 128-bit encryption');
  }
  const keys = method === 'rdp' ? new KeyExchange(await serverKey()) : undefined;
  const channelCount = settings.channels.length;
  const userChannel = FIRST_STATIC_CHANNEL + channelCount;
  const messageChannel = settings.hasMessageChannel && settings.supportsAutodetect ? userChannel + 1 : undefined;
  const security = keys?.offer() ?? NO_RDP_ENCRYPTION;
  stream.write(connectResponse({ requestedProtocols, channelCount, messageChannel, security }));

  const link = new Link(stream, messageChannel);
  const cipher = keys?.finish(withFlag(await nextMessage(link, userChannel), SecurityFlag.exchange, 'key'));
  if (cipher) link.encryptWith(cipher);
  // The link takes the header off what it decrypts.
  const message = await nextMessage(link, userChannel);
  const { cookie, takesMppc, ...info } = parseClientInfo(
    cipher ? message : withFlag(message, SecurityFlag.info, 'logon'),
  );
  link.sendLicence(validClientLicence());

  const clientRandom = cipher?.clientRandom ?? Buffer.alloc(RANDOM_BYTES);
  return {
    link,
    method,
    settings,
    takesMppc,
    userChannel,
    login: login ?? info,
    cookie: cookie && parseCookie(cookie, clientRandom),
  };
}
