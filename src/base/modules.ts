import { createRequire } from 'node:module';
import { isAbsolute, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { hasCode } from './errors.js';

/** Makes a module's path absolute, so that it works from any directory later. A package's name stays as it is. */
export function anchorModule(specifier: string): string {
  const isPath = /^\.\.?\//.test(specifier) || (/\.[cm]?js$/.test(specifier) && !specifier.startsWith('@'));
  return isPath ? resolve(specifier) : specifier;
}

/** Finds a third party's module: by path, or a package installed in `home` or beside headbox. */
export function locateModule(specifier: string, home: string): string {
  try {
    return pathToFileURL(createRequire(join(home, 'index.js')).resolve(specifier)).href;
  } catch (error) {
    if (isAbsolute(specifier) || !hasCode(error, 'MODULE_NOT_FOUND')) throw error;
    return specifier;
  }
}
