/** A process for one PAM transaction. Modules sleep, fork and crash, none of which may happen in a runner. */
import { messageOf } from '../../base/errors.js';
import type { PamRequest } from './libpam.js';

export type PamOutcome = { readonly user: string } | { readonly error: string };

/** With no request, it only shows whether libpam loads. */
async function perform(request: PamRequest | undefined): Promise<PamOutcome> {
  try {
    const { runPam } = await import('./libpam.js');
    return { user: request ? runPam(request) : '' };
  } catch (error) {
    return { error: messageOf(error) };
  }
}

process.once('message', ({ request }: { request?: PamRequest }) => {
  void perform(request).then((outcome) => process.send?.(outcome, () => process.exit()));
});
