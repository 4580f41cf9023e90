import { UserError } from '../../base/errors.js';
import type { Verb } from '../verb.js';

export const verb: Verb = {
  usage: 'headbox guestcontrol',
  description: 'Not built yet.',
  run() {
    throw new UserError('This is not built yet');
  },
};
