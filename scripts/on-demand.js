/** Runs one of the tests that are too slow or need too much for `npm test`: `test/on-demand/<name>.test.ts`. */
import { buildGuest } from '../test/guest/build.js';
import { runTool, script } from './process.js';
import { compile, ensureNpmPackages } from './project.js';
import { ensureSystemPackages, FOR_TESTS } from './system-packages.js';

const ALSO_NEEDED = {
  cluster: {
    corosync: '/usr/sbin/corosync',
    pacemaker: '/usr/sbin/pacemakerd',
    'pacemaker-cli-utils': '/usr/sbin/crm_resource',
    'resource-agents': '/usr/sbin/ocf-tester',
  },
  vagrant: { vagrant: 'vagrant', 'openssh-client': 'ssh' },
};

await script(() => {
  const [name, ...rest] = process.argv.slice(2);
  ensureSystemPackages({ ...FOR_TESTS, ...ALSO_NEEDED[name] });
  ensureNpmPackages();
  compile();
  buildGuest('probe');
  runTool('vitest', 'run', '--project', 'on-demand', `test/on-demand/${name}.test.ts`, ...rest);
});
