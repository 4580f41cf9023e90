/** `npm run build`, and npm's `prepare`. */
import { existsSync, lstatSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, script } from './process.js';
import { compile, ensureNpmPackages } from './project.js';

/**
 * For `npm install --global <git URL>`, npm prepares a temporary clone with a second `npm install` that inherits
 * `--global`. That one puts a link to the clone where the package is about to be unpacked, and deletes what was there.
 * This takes the link away. One bundled dependency in package.json makes npm unpack the others only afterwards.
 */
function undoLinkToClone() {
  const { _PACOTE_NO_PREPARE_: isInClone, npm_config_global_prefix: prefix } = process.env;
  if (!isInClone || !prefix) return;
  const target = join(prefix, 'lib/node_modules/headbox');
  if (!existsSync(target) || !lstatSync(target).isSymbolicLink() || realpathSync(target) !== realpathSync(ROOT)) return;
  unlinkSync(target);
  mkdirSync(target);
}

await script(() => {
  undoLinkToClone();
  ensureNpmPackages();
  compile();
});
