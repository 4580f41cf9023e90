import { anchorModule } from '../base/modules.js';

export const BUILT_IN = { pam: 'VBoxAuth', simple: 'VBoxAuthSimple', users: 'HeadboxUsers' } as const;

/** Parses a library's name or path into the form that is stored. `default` gives none. */
export function parseLibraryName(text: string): string | undefined {
  if (['', 'default'].includes(text.toLowerCase())) return undefined;
  // VirtualBox's users also write its libraries as files: /usr/lib/virtualbox/VBoxAuthSimple.so.
  const stem = /^(?:.*\/(?=[^/]*\.so$))?(.*?)(?:\.so)?$/s.exec(text)?.[1]?.toLowerCase();
  return Object.values(BUILT_IN).find((name) => name.toLowerCase() === stem) ?? anchorModule(text);
}
