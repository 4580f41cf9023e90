import { CustomLibrary } from '../auth/custom/index.js';
import type { AuthLibrary } from '../auth/library.js';
import { BUILT_IN } from '../auth/names.js';
import { PamLibrary } from '../auth/pam/index.js';
import { SimpleLibrary } from '../auth/simple.js';
import { UserStore } from '../auth/user-store.js';
import { homeDirectory } from '../machine/paths.js';
import type { Settings } from '../machine/settings.js';

/** Opens authentication libraries by name, on a machine's users as they are now. */
export class Libraries {
  readonly #custom = new Map<string, CustomLibrary>();

  constructor(private readonly property: (name: string) => string | undefined) {}

  open(name: string, { vrde, extradata, name: machineName, uuid }: Settings): AuthLibrary {
    if (name === BUILT_IN.users) return new UserStore(vrde.users);
    if (name === BUILT_IN.simple) return new SimpleLibrary(extradata);
    if (name === BUILT_IN.pam) {
      return new PamLibrary({ service: this.property('PAM/Service'), allow: this.property('PAM/Allow') });
    }
    const custom = this.#custom.get(name) ?? new CustomLibrary(name, homeDirectory(), { name: machineName, uuid });
    this.#custom.set(name, custom);
    return custom;
  }
}
