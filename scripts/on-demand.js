/** Runs one of the tests that are too slow or need too much for `npm test`: `test/on-demand/<name>.test.ts`. */
import { existsSync } from 'node:fs';
import { buildGuest } from '../test/guest/build.js';
import { run, runTool, script, ScriptError } from './process.js';
import { compile, ensureNpmPackages } from './project.js';
import { ensureSystemPackages, FOR_TESTS } from './system-packages.js';

const ALSO_NEEDED = {
  bridging: { 'libcap2-bin': 'setcap' },
  cluster: {
    corosync: '/usr/sbin/corosync',
    pacemaker: '/usr/sbin/pacemakerd',
    'pacemaker-cli-utils': '/usr/sbin/crm_resource',
    'libxml2-utils': 'xmllint',
    'resource-agents': '/usr/sbin/ocf-tester',
  },
  vagrant: { vagrant: 'vagrant', 'openssh-client': 'ssh', 'dropbear-bin': '/usr/sbin/dropbear' },
};

/** These make namespaces in which several users exist. */
const NEED_ROOT = ['bridging', 'cluster', 'systemd'];

/** The test starts daemons of its own, in namespaces. The packages' services would make this host a cluster. */
function maskClusterServices() {
  const services = ['corosync', 'pacemaker'].filter((name) => !existsSync(ALSO_NEEDED.cluster[name]));
  if (services.length === 0 || !existsSync('/run/systemd/system')) return;
  console.error(`Masking the cluster's services; 'systemctl unmask ${services.join(' ')}' undoes that.`);
  run('systemctl', ['mask', ...services]);
}

await script(() => {
  const [name, ...rest] = process.argv.slice(2);
  if (NEED_ROOT.includes(name) && process.getuid() !== 0)
    throw new ScriptError('This needs root, for its namespaces. Run it with sudo.');
  if (name === 'cluster') maskClusterServices();
  ensureSystemPackages({ ...FOR_TESTS, ...ALSO_NEEDED[name] });
  ensureNpmPackages();
  compile();
  buildGuest('probe');
  // Node starts slowly in an emulated guest.
  if (name === 'systemd') process.env.TEST_PATIENCE_MS ??= '300000';
  runTool('vitest', 'run', '--project', 'on-demand', `test/on-demand/${name}.test.ts`, ...rest);
});
