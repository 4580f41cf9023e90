import type { Connection, Host } from '../vrde/contract.js';
import { agreeOnVersion } from './handshake.js';
import { SecurityHandshake } from './security.js';
import { Session } from './session.js';

/**
 * One RFB connection from its first byte.
 * @param tunnel the encryption of a transport that keeps the stream private, if it comes through one
 */
export async function serveRfb(connection: Connection, host: Host, tunnel?: string): Promise<void> {
  const { stream } = connection;
  const version = await agreeOnVersion(stream);
  const security = new SecurityHandshake(connection, version, tunnel !== undefined);
  await security.run(host.loginMethods());

  let session: Session | undefined = undefined;
  const console = await connection.admit(
    { version, encryption: tunnel ?? security.encryption },
    {
      changed: () => session?.changed(),
      heard: (samples) => session?.heard(samples),
      ended: (farewell) => (session ? session.ended(farewell) : security.refuse(farewell.message)),
    },
    { monitor: 'all' },
  );
  await security.accept();
  session = new Session(stream, console, host.machineName);
  await session.run();
}

/** The handshake for a client that was admitted by other means. */
export async function waveThrough(connection: Connection): Promise<void> {
  const security = new SecurityHandshake(connection, await agreeOnVersion(connection.stream), true);
  await security.run([]);
  await security.accept();
}
