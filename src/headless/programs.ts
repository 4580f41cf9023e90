import { fileURLToPath } from 'node:url';

/** A file or a folder of the installed package. */
export function packagePath(relative: string): string {
  return fileURLToPath(new URL(`../../${relative}`, import.meta.url));
}

export function programPath(name: 'headbox' | 'headbox-headless'): string {
  return packagePath(`bin/${name}.js`);
}
