/** The thread in which a custom library runs, so that even an endless loop in it freezes nobody's picture. */
import { parentPort, workerData } from 'node:worker_threads';
import { messageOf } from '../../base/errors.js';
import type { AuthLogoff, AuthLogon, AuthModule } from './contract.js';

export type Call =
  | { readonly hook: 'load' }
  | { readonly hook: 'logon'; readonly request: AuthLogon }
  | { readonly hook: 'logoff'; readonly request: AuthLogoff };

export interface Answer {
  readonly id: number;
  readonly error?: string;
  /** Only a logon that is granted has this. */
  readonly viewOnly?: boolean;
}

async function load(): Promise<AuthModule> {
  const exported = (await import(workerData as string)) as Partial<AuthModule> & { default?: Partial<AuthModule> };
  const module = exported.logon ? exported : exported.default;
  if (typeof module?.logon !== 'function') throw new Error('it exports no logon function');
  return module as AuthModule;
}

async function perform(call: Call): Promise<Omit<Answer, 'id'>> {
  const module = await load();
  if (call.hook === 'logoff') await module.logoff?.(call.request);
  if (call.hook !== 'logon') return {};
  const verdict: unknown = await module.logon(call.request);
  const viewOnly = verdict === true ? false : (verdict as { viewOnly?: unknown } | undefined)?.viewOnly;
  return typeof viewOnly === 'boolean' ? { viewOnly } : {};
}

parentPort?.on('message', ({ id, ...call }: Call & { id: number }) => {
  void perform(call)
    .catch((error: unknown) => ({ error: messageOf(error) }))
    .then((answer) => parentPort?.postMessage({ id, ...answer }));
});
